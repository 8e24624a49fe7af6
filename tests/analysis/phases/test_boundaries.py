"""Boundaries from sweeps, against the closed forms."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import analysis
from analysis._dataset.flags import flag_attrs
from analysis._estimators.regime import MEANINGS
from innovcore import InputError

PLANE = (
    "solver=meanfield solver.method=[exact,linear] model.G=3 model.r=1 model.I=0.8 model.alpha=[0.5,1] "
    "model.Q=[2,2.5] model.r_o=${linspace:0.003,4.003,81} model.r_d=${linspace:0.1,1.25,6}"
)


@pytest.mark.parametrize("regime", ["runaway", "collapsed"])
def test_the_linear_method_brackets_the_papers_boundaries(sweep, regime):
    ds = sweep(PLANE).sel({"method": "linear"})
    found = analysis.phase_boundary(ds.chunk(r_o=7), along="r_o", regime=regime)
    closed = analysis.paper_boundaries(ds)[regime]
    assert found["value"].chunks is not None
    assert set(found["value"].dims) == set(closed.dims) == {"r_d", "alpha", "Q"}
    assert ((found["low"] <= closed) & (closed <= found["high"]) & (found["crossings"] == 1)).all()
    np.testing.assert_allclose(found["high"] - found["low"], 0.05)


def test_the_exact_runaway_boundary_of_a_slow_front_is_where_replication_meets_death(sweep):
    ds = sweep(PLANE).sel({"method": "exact"}).isel(r_o=3)
    found, edge = analysis.phase_boundary(ds, along="r_d"), 1 / (ds["Q"] - 1)
    assert ((found["low"] <= edge) & (edge < found["high"])).all()


@pytest.mark.parametrize(
    ("codes", "crossing", "expected"),
    [
        ([2, 2, 3, np.nan, 1, 0], 0, (1, 4, 1)),
        ([3, 2, 1, 1, 2, 3], 0, (1, 2, 2)),
        ([3, 2, 1, 1, 2, 3], -1, (3, 4, 2)),
        ([3, 2, 1, 1, 2, 3], 2, (np.nan, np.nan, 2)),
        ([3, 3, 1, 0, 0, 0], 0, (np.nan, np.nan, 0)),
        ([np.nan] * 6, 0, (np.nan, np.nan, 0)),
    ],
)
def test_undecided_cells_widen_the_bracket(codes, crossing, expected):
    regimes = xr.DataArray(codes, {"r": np.arange(6.0)}, attrs=flag_attrs(MEANINGS))
    for ordered in (regimes, regimes[::-1]):
        found = analysis.phase_boundary(ordered, along="r", crossing=crossing)
        np.testing.assert_array_equal([found["low"], found["high"], found["crossings"]], expected)


def test_closed_forms_along_any_parameter(sweep):
    ds = sweep("solver=meanfield model.G=3 model.r=0.5 model.r_d=0.4 model.r_o=0.9 model.I=0.8")
    expected = {
        "r_o": (0.6, 0.3 + np.sqrt(0.3**2 + 3 * 0.8 * 0.5)),
        "r_d": (0.1, 0.1 + 3 * 0.4 / 0.9),
        "G": (np.nan, 0.9 / 0.4 * 0.3),
        "Q": (1 + 1 / 1.3, np.nan),
    }
    for along, values in expected.items():
        found = analysis.paper_boundaries(ds, along=along)
        np.testing.assert_allclose([found["runaway"], found["collapsed"]], values, rtol=1e-12)


def test_distance_to_runaway(sweep):
    ds = sweep(PLANE)
    distance = analysis.runaway_distance(ds)
    assert set(distance.dims) == {"r_d", "r_o", "Q"}
    assert float(distance.sel(r_d=0.1, r_o=4.003, Q=2.5)) == pytest.approx((4.103 - 2 / 1.5) / np.sqrt(2))
    assert ((distance <= 0) == analysis.has_flag(ds["regime"].sel({"method": "linear"}), "runaway")).all()


def test_distance_follows_a_shock(sweep):
    ds = sweep("solver=flow solver.t_max=10 model.r=1 solver.shocks=[{t:5,r_o:2.6},{t:50,r_o:9}]")
    assert float(analysis.runaway_distance(ds)) == pytest.approx(1 / np.sqrt(2))


def test_a_plot_shows_the_regimes_and_both_boundaries(sweep):
    ds, ax = sweep(PLANE).isel(method=0, alpha=1, Q=0), Figure().subplots()
    assert analysis.plot_regimes(ds, x="r_o", y="r_d", ax=ax) is ax
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds["regime"].transpose("r_d", "r_o"))
    x, y = ax.lines[0].get_xydata().T
    np.testing.assert_allclose((x + y)[x < 1.9], 2)
    assert len(ax.lines) == 2


def test_wrong_axes_are_named(sweep):
    ds = sweep(PLANE)
    with pytest.raises(InputError, match="Did you mean r_o"):
        analysis.phase_boundary(ds, along="ro")
    with pytest.raises(InputError, match="regime must be one of"):
        analysis.phase_boundary(ds, along="r_o", regime="undecided")
    with pytest.raises(InputError, match="Select one value of"):
        analysis.plot_regimes(ds, x="r_o", y="r_d", ax=Figure().subplots())
