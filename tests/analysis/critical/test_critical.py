"""The order parameter, the critical point and flourishing periods, on known series and on the experiment."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
from innovcore import InputError
from sweeps.__main__ import main
from tests.sweeps.support import SMALL, serial

MEANINGS = ["pending", "done", "failed", "runaway", "overflow"]


def sweep(series, statuses="done", every=1.0):
    """Return a sweep along r whose L and n0 are both `series`, of shape (r, replicate, time)."""
    series = np.asarray(series, float)
    codes = np.broadcast_to(np.vectorize(MEANINGS.index)(statuses), series.shape[:2])
    flags = {"flag_values": list(range(5)), "flag_meanings": " ".join(MEANINGS)}
    dims = ("r", "replicate", "time")
    coords = {
        "r": 1.0 + np.arange(len(series)),
        "time": every * np.arange(series.shape[2]),
        "r_o": 9.0,
        "I": 1.0,
    }
    variables = {"L": (dims, series), "n0": (dims, series), "status": (dims[:2], codes, flags)}
    return xr.Dataset(variables, coords, {"solver": "automaton"}).chunk(r=50, replicate=3)


@pytest.mark.parametrize("flipped", [False, True])
def test_the_critical_point_is_the_pole_of_the_mean_length(flipped):
    r = 1.0 + np.arange(10)
    means = np.where(r < 7.2, 2 + 30 / (7.2 - r), 500)
    series = means[:, None, None] + np.random.default_rng(0).normal(0, 0.1, (10, 4, 200))
    statuses, order = np.where(r < 7.2, "done", "runaway")[:, None], slice(None, None, -1 if flipped else 1)
    found = analysis.critical_point(sweep(series[order], statuses[order]), along="r")
    expected = (3.8, 3, 4) if flipped else (7.2, 7, 8)
    assert (found.value, found.low, found.high) == pytest.approx(expected, abs=0.01)


def test_cells_that_still_drift_widen_the_interval():
    series = np.random.default_rng(0).poisson(9, (6, 4, 200)).astype(float)
    series[2:] += np.arange(200)
    found = analysis.critical_point(sweep(series, np.array(["done"] * 4 + ["runaway"] * 2)[:, None]))
    assert (found.low, found.high) == (2, 5)
    assert 4 < found.value < 5


@pytest.mark.parametrize("status", ["done", "runaway", "pending"])
def test_no_transition_gives_nan(status):
    assert analysis.critical_point(sweep(np.ones((4, 2, 99)), status)).value.isnull()


def test_estimates_work_over_further_axes_and_on_selections(tmp_path):
    axes = ["model.r=[0.2,0.3,0.9]", "model.G=[3,4]", "solver.engine=[auto,leap]", "solver.t_max=400"]
    ds = serial(tmp_path / "a", *SMALL, *axes)
    for estimate in (
        analysis.order_parameter,
        analysis.critical_point,
        analysis.survival,
        analysis.tail_exponent,
    ):
        where = {"G": 4, "engine": "leap"}
        xr.testing.assert_allclose(estimate(ds).sel(where), estimate(ds.sel(where).load()))
    assert analysis.order_parameter(ds.isel(replicate=0))["fano"].dims == ("G", "r", "engine")
    with pytest.raises(InputError, match="not a numeric axis"):
        analysis.critical_point(ds, along="I")


@pytest.mark.parametrize(
    "overrides",
    [["model.r=[0.2]"], ["model.r=[2,3]"], ["model.r=[0.1,0.2,3]", "solver.t_max=1"], ["model.G=0"]],
    ids=str,
)
def test_the_report_survives_a_users_overrides(tmp_path, overrides):
    serial(
        tmp_path / "a.zarr",
        "+experiment=critical",
        *SMALL,
        "solver.t_max=300",
        "model.r=[0.3,0.5]",
        *overrides,
        "report=true",
    )
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_the_critical_experiment(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["+experiment=critical", "cluster=serial"]) == 0
    assert "Critical point: r* = 0." in capsys.readouterr().out
    assert {file.name for file in (tmp_path / "results").glob("c*")} == {
        f"critical.{end}" for end in ("zarr", "csv", "png", "pdf")
    }
    found = analysis.critical_point(analysis.open_sweep("results/critical.zarr"), along="r")
    assert abs(found.value - 0.4) < 0.002
    assert found.low <= 0.4 <= found.high

    table = pd.read_csv("results/critical.csv", index_col="r")
    expected = {0.35: (2.7, 1.9), 0.38: (3.8, 2.2), 0.39: (4.8, 2.5), 0.395: (7.6, 3.0), 0.398: (16, 3.7)}
    for r, values in expected.items():
        for name, value in zip(("L", "fano"), values, strict=True):
            # Four standard errors of the difference between two sets of 8 runs, and the values' rounding.
            error = (table.loc[r, f"{name}_high"] - table.loc[r, f"{name}_low"]) / (2 * 2.365)
            assert abs(table.loc[r, name] - value) < 4 * np.sqrt(2) * error + 0.05
    assert (table.loc[0.402:, "runaway_fraction"] == 1).all()
    assert table.loc[0.399, "tail_exponent"] == pytest.approx(0.45, abs=0.1)


def test_the_transition_moves_with_the_death_rate(tmp_path):
    overrides = [
        "model.r_d=0.424",
        "model.r=${linspace:0.35,0.47,13}",
        "solver.sample_every=10",
        "report=false",
    ]
    found = analysis.critical_point(serial(tmp_path / "a", "+experiment=critical", *overrides))
    assert abs(found.value - 0.424) < 0.002
    assert found.low < 0.424 < found.high
