"""The critical experiment and its report."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
from innovcore import InputError
from tests.sweeps.support import SMALL, serial


@pytest.mark.slow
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
    [
        pytest.param(["model.r=[0.2]"], marks=pytest.mark.slow),
        ["model.r=[2,3]"],
        pytest.param(["model.r=[0.1,0.2,3]", "solver.t_max=1"], marks=pytest.mark.slow),
        pytest.param(["model.G=0"], marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_report_survives_a_users_overrides(tmp_path, drawn, overrides):
    serial(
        tmp_path / "a.zarr",
        "+experiment=critical",
        *SMALL,
        "solver.t_max=300",
        "model.r=[0.3,0.5]",
        *overrides,
        "report=true",
    )
    assert any(ax.has_data() for ax in drawn[0].axes)


@pytest.mark.slow
def test_the_critical_experiment(experiment, tmp_path):
    made = analysis.report(experiment("critical"), out=tmp_path)
    assert "Critical point: r* = 0." in made.summary
    assert made.files == [tmp_path / f"critical.{end}" for end in ("png", "pdf", "csv")]
    found = analysis.critical_point(analysis.open_sweep(experiment("critical")), along="r")
    assert abs(found.value - 0.4) < 0.002
    assert found.low <= 0.4 <= found.high

    table = pd.read_csv(made.files[2], index_col="r")
    expected = {0.35: (2.7, 1.9), 0.38: (3.8, 2.2), 0.39: (4.8, 2.5), 0.395: (7.6, 3.0), 0.398: (16, 3.7)}
    for r, values in expected.items():
        for name, value in zip(("L", "fano"), values, strict=True):
            # Four standard errors of the difference between two sets of 8 runs, and the values' rounding.
            error = (table.loc[r, f"{name}_high"] - table.loc[r, f"{name}_low"]) / (2 * 2.365)
            assert abs(table.loc[r, name] - value) < 4 * np.sqrt(2) * error + 0.05
    assert (table.loc[0.402:, "runaway_fraction"] == 1).all()
    assert table.loc[0.399, "tail_exponent"] == pytest.approx(0.45, abs=0.1)
