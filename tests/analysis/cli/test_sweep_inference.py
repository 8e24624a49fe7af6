"""``fit FILE --sweep STORE`` with runs of the automaton, on a small version of the experiment."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import sweeps
from analysis.__main__ import main
from tests.analysis.inference import trials

SMALL = (
    "points.sobol=256",
    "solver.t_max=200",
    "solver.max_length=100",
    "solver.snapshots=2",
    "axes.sites=15",
)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def store(experiment):
    return experiment("fit_automaton", *SMALL)


def fit(*arguments):
    return main(["fit", *map(str, arguments)])


def write_history(store, per_year):
    run = analysis.open_sweep(store).isel(point=0, replicate=0, time=slice(-80, None, 2))
    table = pd.DataFrame({"Year": 1990 + run.time / per_year, "L": run.L, "N": run.N, "source": "us"})
    table.assign(L=table.L.mask(table.index == 3)).round(4).to_csv("history.csv", index=False)
    return run


@pytest.mark.slow
def test_fresh_runs_of_the_automaton_are_covered(store, experiment):
    runs = analysis.open_sweep(store)
    fresh = analysis.open_sweep(experiment("fit_automaton", *SMALL[1:], "points.sobol=128", "seed=1")).isel(
        replicate=0
    )
    assert analysis.has_flag(runs.status, "done").all()
    curves = trials.sampled_curves(trials.lattices_of(fresh), orientation="forward")
    for data, widest in ((fresh[["L", "N"]].isel(time=slice(-100, None)), 0.7), (curves, 1)):
        found = analysis.infer(runs, data, "r_d / r").squeeze("target")
        assert trials.covered(found, trials.true_values(fresh)["ratio"]).mean() > 0.88
        assert trials.share_of_prior(found) < widest


@pytest.mark.slow
def test_a_history_in_its_own_unit_of_time(store, capsys):
    run = write_history(store, per_year=12)
    assert fit("history.csv", "--sweep", store) == 2
    assert "--time-scale converts" in capsys.readouterr().err
    assert fit("history.csv", "--sweep", store, "--time-scale", 12, "--level", 0.9) == 0
    table = pd.read_csv("results/history_fit_inferred.csv", index_col="target")
    assert list(table.index) == ["delta", "r_d_over_r", "r_o_over_r", "r"]
    assert table.low["r_d_over_r"] < run.r_d / run.r < table.high["r_d_over_r"]
    printed = capsys.readouterr().out
    assert all(
        words in printed for words in ("90% interval", "times 122 to 200", "r is 0.2", "No L on 1 line")
    )
    assert Path("results/history_fit_inferred.png").stat().st_size > 20_000


@pytest.mark.slow
def test_curves_get_both_models_at_their_own_Q(store, capsys):
    rows = [(group, x, y) for group in ("=a", "b") for x, y in enumerate([1, 2, 3, 4, 4.5, 4, 2])]
    pd.DataFrame(rows, columns=["kind", "x", "N"]).to_csv("data.csv", index=False)
    assert fit("data.csv", "--group", "kind", "--orientation", "forward", "--Q", 3, "--sweep", store) == 0
    table = pd.read_csv("results/data_fit_inferred.csv").query("target == 'r_d_over_r'")
    assert table.kind.tolist() == ["'=a", "b"]
    np.testing.assert_allclose(table[["prior_low", "prior_high"]], [[0.31, 0.69]] * 2, atol=0.01)
    assert "The interval is the mean field's" in pd.read_csv("results/data_fit.csv").notes[0]
    assert "b: Delta = " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("history.csv --kind history", "needs --sweep"),
        ("history.csv --averaged", "--averaged does not apply"),
        ("history.csv --sweep STORE --window 3", "--window does not apply"),
        ("history.csv --sweep STORE --kind history --y source", "needs a column named L, N or n0"),
        ("history.csv --sweep STORE --time-scale 0", "--time-scale must be"),
        ("history.csv --sweep STORE --time-scale 9", "span a time of 702"),
    ],
)
def test_bad_options_get_one_line(store, capsys, options, message):
    write_history(store, per_year=1)
    assert fit(*(store if word == "STORE" else word for word in options.split())) == 2
    assert message in capsys.readouterr().err


def test_a_sweep_at_one_set_of_rates_is_refused(store, capsys):
    write_history(store, per_year=1)
    sweeps.run(["solver.t_max=100", "store=one.zarr", "cluster=serial", "report=false"])
    assert fit("history.csv", "--sweep", "one.zarr") == 2
    assert "the same rates in every run" in capsys.readouterr().err
