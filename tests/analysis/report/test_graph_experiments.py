"""The reports of the experiments `ramp` and `graphs`, on sweeps whose answers are known."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
from analysis._report.ramp_report import _boundary_time, _compare
from innovcore._graphs.rules import DEFAULT_RULES

RAMP = {"replication": "r+ramp*t", "innovation": "(r+ramp*t)*I*n**alpha"}
CELL = {"G": 4, "r": 0.3, "r_d": 0.4, "r_o": 0.6, "I": 0.05, "alpha": 1, "K": 1, "ramp": 1e-4}
OPTIONS = {"graph": "truss", "founder": True, "extinction": False}


def reported(path):
    return analysis.report(path).summary, pd.read_csv(path.with_suffix(".csv"))


@pytest.mark.parametrize(
    ("rules", "changes", "expected"),
    [
        (RAMP, {}, (0.6 * math.exp(0.4 / 0.6 - 1) - 0.3) / 1e-4),
        (RAMP, {"r_o": 0.2}, 1000),
        (RAMP, {"ramp": 1e-6}, math.inf),
        ({"death": "r_d-ramp*t"}, {"r_o": 0.2}, 1000),
        (RAMP, {"I": 2}, math.nan),  # Founders may push the front.
        (RAMP, {"K": 3}, math.nan),
        (RAMP, {"extinction": True}, math.nan),
        (RAMP | {"death": "r_d*(1+n/20)"}, {}, math.nan),
        (RAMP | {"innovation": "min(n,1)*I"}, {}, math.nan),
    ],
)
def test_the_boundary_is_marked_only_where_it_is_known(rules, changes, expected):
    record = {"settings": {"rules": DEFAULT_RULES | rules}, "parameters": list(CELL)}
    cell = xr.Dataset(coords=CELL | OPTIONS | changes | {"time": np.arange(3000.0)}, attrs=record)
    assert _boundary_time(cell) == pytest.approx(expected, abs=1.01, nan_ok=True)


def test_one_run_in_twenty_warns_by_chance():
    def trends(count):
        values = ("replicate", random.normal(size=count))
        return xr.Dataset({f"{name}_trend": values for name in ("mean", "variance", "autocorrelation")})

    random = np.random.default_rng(0)
    shares = [_compare(trends(50), trends(19))["variance_warns"] for _ in range(200)]
    assert np.mean(shares) == pytest.approx(0.05, abs=0.012)
    assert "variance_warns" not in _compare(trends(50), trends(18))


@pytest.mark.slow
def test_ramp(store, drawn):
    path = store(
        "+experiment=ramp model.ramp=[0,2e-5] solver.t_max=8000 solver.replicates=19 model.r_o=0.192"
    )
    summary, table = reported(path)
    control, ramp = table.itertuples()
    assert (control.runs_done, ramp.runs_runaway) == (19, 19)
    assert ramp.t_judged == ramp.t_boundary == pytest.approx(5000, abs=11)
    assert ramp.t_runaway > ramp.t_boundary
    assert ramp.variance_trend > 0.3 > 0.2 > abs(ramp.variance_trend_control)
    assert "of runs warn" in summary
    assert "stationary boundary" in [text.get_text() for text in drawn[0].legends[0].get_texts()]


@pytest.mark.slow
def test_a_ramp_on_a_truss_without_a_control(store, drawn):
    path = store(
        "+experiment=ramp model.ramp=1e-5 model.K=2 solver.t_max=1000 solver.replicates=2 model.r_o=0.2"
    )
    summary, _ = reported(path)
    assert "boundary is not known" in summary
    assert "add a cell without the drift" in summary
    assert "stationary boundary" not in [text.get_text() for text in drawn[0].legends[0].get_texts()]


@pytest.mark.slow
def test_a_tree_is_its_reduction_only_if_it_does_not_branch(store, drawn):
    small = "model.r=[0.2,0.3,0.35] model.Q=[2,3] ~model.d solver.graph=tree solver.extinction=false"
    summary, table = reported(store(f"+experiment=graphs {small} solver.replicates=8"))
    chain, tree = summary.split("Q=3:")
    assert "speed: agrees" in chain
    assert "lower" not in chain
    assert "higher" not in chain
    assert "speed: lower at 0.2 to 0.35" in tree
    assert "L still rises in: real 0.2 to 0.35; reduced none" in tree
    # A balanced line moves as fast as obsolescence does, except while it has one idea.
    assert table.query("reduced and r > 0.25")["speed"].mean() == pytest.approx(0.4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["ramp", "graphs"])
def test_another_sweep_is_told_what_the_figure_needs(store, drawn, figure):
    summary = analysis.report(store("solver.t_max=50 solver.replicates=1"), figure=figure).summary
    assert "does not suit" in summary
    assert "solver=graph" in summary


@pytest.mark.verify
def test_the_manuals_account_of_graphs(experiment, tmp_path):
    analysis.report(experiment("graphs"), out=tmp_path / "graphs")
    cells = (
        pd.read_csv(tmp_path / "graphs.csv").set_index(["graph", "extinction", "r", "reduced"]).to_xarray()
    )
    real, reduced = (cells.sel(reduced=value) for value in (False, True))
    fast = {"graph": "lattice", "r": slice(0.8, None)}
    np.testing.assert_allclose(real["speed"].sel(fast), reduced["speed"].sel(fast), rtol=0.1)
    assert real["L_rises"].sel(extinction=False, r=slice(0.5)).all()
    assert real["capped"].sel(graph="tree", r=0.8).all()
    assert not reduced["capped"].any()
