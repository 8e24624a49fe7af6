"""Boundaries from sweeps, against the closed forms."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import analysis
from analysis._dataset.flags import flag_attrs
from analysis._estimators.regime import REGIME_MEANINGS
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
    regimes = xr.DataArray(codes, {"r": np.arange(6.0)}, attrs=flag_attrs(REGIME_MEANINGS))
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


def cells(attrs=None, **changes):
    """Return a dataset of coordinates alone."""
    pinned = {"G": 4, "r": 0.5, "r_d": 0.4, "r_o": 0.6, "I": 0.9, "alpha": 1, "Q": 2, "d": 1, "founder": True}
    return xr.Dataset(coords=pinned | changes, attrs=attrs)


def test_the_true_boundary_has_a_straight_part_and_a_curved_one():
    found = analysis.runaway_boundary(cells(r=[0.1, 0.2], r_o=[0, 0.192, 0.4, 0.5, 0.6], Q=[2, 3]))
    assert set(found.dims) == {"r_o", "Q"}
    expected = np.outer([0.4, 0.4, 0.4, 0.5 * np.exp(-0.2), 0.6 * np.exp(-1 / 3)], [1, 2])
    np.testing.assert_allclose(found.transpose("r_o", "Q"), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("along", "expected"),
    [("r_o", 1.009817), ("r_d", 0.6 * (1 - np.log(1.2))), ("Q", 1 + np.exp(0.5) / 1.2)]
    + [(name, np.nan) for name in ("G", "I", "alpha", "d")],
)
def test_the_true_boundary_along_any_pinned_parameter(along, expected):
    np.testing.assert_allclose(analysis.runaway_boundary(cells(r_d=0.3), along), expected, rtol=1e-6)


def test_the_true_boundary_says_where_it_is_only_a_bound():
    ds = cells(r_o=[0.2, 0.6], I=[1, 1.1], alpha=[1, 2], founder=[False, True])
    pushed = ds["founder"] & ((ds["I"] > 1) | (ds["alpha"] > 1))
    assert (analysis.runaway_boundary(ds)["exact"] == ~(pushed & (ds["r_o"] > 0.4))).all()
    assert not analysis.runaway_boundary(cells(r=0.41), along="I")["exact"]
    assert analysis.runaway_boundary(cells(r=0.39), along="I")["exact"]


def test_boundaries_follow_ties_and_free_axes():
    v, r = xr.DataArray([1.5, 2.5], dims="v"), xr.DataArray([0.41, 0.8], dims="r")
    ds = cells({"formulas": {"r_o": "v*r"}}, v=v, r=r, r_o=v * r)
    np.testing.assert_allclose(analysis.runaway_boundary(ds), 0.4 / (v * (1 - np.log(v))))
    np.testing.assert_allclose(analysis.paper_boundaries(ds, along="r")["runaway"], [0.8, np.nan])
    found = analysis.runaway_boundary(ds, along="v")
    assert found.dims == ("r",)
    assert "r_o" not in found.coords
    np.testing.assert_allclose(found * (1 - np.log(found)), 0.4 / r)
    np.testing.assert_allclose(analysis.runaway_distance(ds).sel(v=1.5), (0.4 / r - 0.5) / np.sqrt(2))


@pytest.mark.parametrize(
    ("swept", "expected"), [([-1, 1], -0.1), ([0, 1], 0.1), ([-3, -2], -0.1), ([2], 0.1)]
)
def test_of_two_crossings_the_boundary_is_the_nearer(swept, expected):
    u = xr.DataArray(swept, dims="u")
    ds = cells({"formulas": {"r": "0.39+u**2"}}, u=u, r=0.39 + u**2, r_o=0.1)
    assert float(analysis.runaway_boundary(ds, along="u")) == pytest.approx(expected)


def test_the_true_boundary_is_that_after_the_shocks():
    when = xr.DataArray([5, 50], dims="when")
    attrs = {
        "settings": {"t_max": 10, "shocks": [{"t": "when", "r": "2*r"}, {"t": 1, "r_o": 0.1, "r": "r"}]},
        "formulas": {"shocks_0_t": "when", "shocks_0_r": "2*r", "shocks_1_r": "r"},
    }
    ds = cells(attrs, when=when, shocks_0_t=when, shocks_0_r=1.0, shocks_1_r=0.5)
    np.testing.assert_allclose(analysis.runaway_boundary(ds), [0.2, 0.4])


def test_each_point_has_its_own_boundary():
    ds = cells(point=[0, 1], r=("point", [1, 2]), r_d=("point", [0.7, 0.9]), name=("point", ["a", "b"]))
    found = analysis.runaway_boundary(ds)
    np.testing.assert_allclose(found, [0.7, 0.9])
    assert found["name"].values.tolist() == ["a", "b"]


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
