"""Reports on users' variants of the model, which owe nothing to its theory."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
import innovcore
from innovcore import InputError
from sweeps._solvers.automaton import Automaton

RUNS = "solver.t_max=1000 solver.sample_every=10 solver.max_length=120 model.r_o=0.6 model.I=0.05"
THEORY = ("closed form", "closed_form", "runaway boundary", "linear", "mean field", "delta", "keeps $L$")


def walker(rng, push=0.5, pull=0.5, sites=100):
    L = np.full(101, np.nan)
    L[0] = sites
    for step in range(100):
        if L[step] < 200:
            L[step + 1] = max(1, L[step] + rng.poisson(20 * push) - rng.poisson(20 * pull))
    return {"L": xr.DataArray(L, {"time": 20 * np.arange(101)}), "growth": push - pull}


def deadlier(rng, G=4, r=0.5, r_d=0.4, r_o=0.6, I=0.05, alpha=1, Q=2, d=1, long=True):
    params = innovcore.Params(G=G, r=r, r_d=1.2 * r_d, r_o=r_o, I=I)
    initial = [100] * 60 if long else None
    return innovcore.simulate(params, 1000, sample_every=10, seed=rng, max_length=120, initial=initial)


class Deadlier(Automaton):
    def compute(self, cells, seeds):
        return super().compute({**cells, "r_d": 1.2 * cells["r_d"]}, seeds)


class Renamed(Automaton):
    samples_line_law = True


def all_text(made, figure):
    labels = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    return "\n".join([made.summary, *labels, *(file.read_text() for file in made.files[2:])])


@pytest.mark.slow
def test_a_function_with_its_own_names_gets_the_hysteresis_report(store, drawn):
    path = store("model.push=[0.3,0.45,0.55,0.7] model.sites=[1,100] solver.series=0", solver=walker)
    made = analysis.report(path)
    assert "Critical point: push* = 0.5 (95% interval 0.45 to 0.55)." in made.summary
    assert "Hysteresis at" not in made.summary  # A walk has none.
    assert drawn[0].axes[0].get_ylabel() == "growth rate $dL/dt$"
    table = pd.read_csv(made.files[2]).query("sites == 100")
    assert table["output_growth"].tolist() == pytest.approx([-0.2, -0.05, 0.05, 0.2])
    assert table["output_growth"].between(table["growth_low"], table["growth_high"]).sum() >= 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "solver", "expected"),
    [
        ("model.push=[0.2,0.3,0.4,0.7,0.8] model.sites=1", walker, "var/mean of L"),
        ("model.push=[0.3,0.45,0.65,0.8] model.pull=[0.5,0.55,0.6]", walker, "3 of 3 points are determined"),
        ("model.r=[0.45,0.48,0.52,0.55] model.long=[true,false]", deadlier, "(95% interval 0.48 to 0.52)"),
        (f"{RUNS} model.r=[0.45,0.48,0.52,0.55] solver.start=long", Deadlier, "(95% interval 0.48 to 0.52)"),
        (f"{RUNS} model.r=[0.3,0.4] model.G=[3,4] figure=phase", Deadlier, "4 cells: 4 collapsed"),
        (f"{RUNS} model.r=[0.3,0.4]", Deadlier, "2 cells: 2 collapsed"),
    ],
    ids=["critical", "line", "wrapper", "subclass", "map", "series"],
)
def test_no_report_on_a_variant_draws_on_the_theory(store, drawn, overrides, solver, expected):
    path = store(overrides, solver=solver)
    made = analysis.report(path)
    assert expected in made.summary
    assert [words for words in THEORY if words in all_text(made, drawn[0])] == []
    ds = analysis.open_sweep(path)
    for data in (ds, ds["L"]):
        with pytest.raises(InputError, match="critical_point"):
            analysis.runaway_boundary(data)


def test_a_subclass_may_declare_the_law(store):
    ds = analysis.open_sweep(store(f"{RUNS} solver.t_max=10", solver=Renamed))
    assert float(analysis.runaway_boundary(ds)) == pytest.approx(0.42992, abs=1e-5)
