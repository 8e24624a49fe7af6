"""The figures of docs/inference.md, and those that `fit` quotes for the automaton. Add -s to print them."""

import time

import numpy as np
import pandas as pd
import pytest

import analysis
import sweeps
from analysis.__main__ import main
from analysis._fitting.diagnostics import MEAN_FIELD_NOTE
from benchmarks.fit_on_automaton import study
from tests.analysis.inference import trials

pytestmark = pytest.mark.verify

SERIAL = ["cluster=serial", "report=false"]


@pytest.fixture(scope="module")
def runs(experiment):
    return analysis.open_sweep(experiment("fit_automaton"))


@pytest.fixture(scope="module")
def fresh(experiment):
    ds = analysis.open_sweep(experiment("fit_automaton", "seed=1", "points.sobol=1000")).isel(replicate=0)
    return ds.isel(point=analysis.has_flag(ds.status, "done").values.nonzero()[0])


@pytest.mark.parametrize("limit", [2, 20])
def test_the_mean_of_25_normal_numbers(tmp_path, limit):
    prior = ["points.sobol=4096", f"model.mu=${{uniform:-{limit},{limit}}}", "solver.replicates=1"]
    ds = sweeps.run([*prior, *SERIAL, f"store={tmp_path}/a.zarr"], solver=trials.normal_numbers)
    rng = np.random.default_rng(1)
    mu = rng.uniform(-limit, limit, 10_000)
    found = analysis.infer(ds, {"numbers": rng.normal(mu[:, None], 1, (len(mu), 25))}, "mu").squeeze("target")
    coverage = trials.covered(found, mu).mean()
    widths = (found.high - found.low).values[np.abs(mu) < limit - 1] / trials.EXACT_WIDTH
    print(f"\nprior ±{limit}: covered {coverage:.1%}, width {widths.mean():.2f} of the exact one")
    assert 0.93 <= coverage <= 0.97
    assert widths.mean() == pytest.approx(1, abs=0.2)


def with_gaps(fresh, rng):
    data = fresh[["L", "N"]].isel(time=slice(-1000, None, 5)).compute()
    return data.where(data.L.copy(data=rng.random(data.L.shape) < 0.7))


def mean_lattices(fresh, rng):
    means = fresh.snapshots.isel(snapshot=slice(50, None)).fillna(0).mean("snapshot").values
    return trials.sampled_curves([np.trim_zeros(each, "b") for each in means], orientation="forward")


KINDS = {
    "history": lambda fresh, rng: fresh[["L", "N"]].isel(time=slice(-1000, None)),
    "history of L": lambda fresh, rng: fresh[["L"]].isel(time=slice(-1000, None)),
    "short history": lambda fresh, rng: fresh[["L", "N"]].isel(time=slice(-100, None)),
    "coarse history with gaps": with_gaps,
    "lattice": lambda fresh, rng: trials.sampled_curves(trials.lattices_of(fresh), orientation="forward"),
    "reversed lattice": lambda fresh, rng: trials.sampled_curves(
        [each[::-1] for each in trials.lattices_of(fresh)], orientation="reversed", offset=1
    ),
    "firms": lambda fresh, rng: trials.firm_curves(trials.lattices_of(fresh), rng),
    "mean lattice": mean_lattices,
}


@pytest.mark.parametrize("kind", KINDS)
def test_fresh_runs_of_the_automaton_are_covered(runs, fresh, kind):
    data = KINDS[kind](fresh, np.random.default_rng(0))
    start = time.process_time()
    found = analysis.infer(runs, data, trials.TARGETS, averaged=kind == "mean lattice")
    seconds = time.process_time() - start
    for name, truth in trials.true_values(fresh).items():
        target = found.sel(target=name)
        coverage, thirds = trials.covered(target, truth).mean(), trials.coverage_by_third(target, truth)
        share = trials.share_of_prior(target)
        print(
            f"\n{kind}, {name}: {coverage:.1%}, worst third {min(thirds):.0%}, width {share:.2f}, {seconds:.0f} s"
        )
        assert 0.92 <= coverage <= 0.98
        assert min(thirds) >= 0.85
        if kind == "history":
            assert share <= {"ratio": 1 / 3, "delta": 0.6}[name]
            assert seconds < 60  # Of processor time, which other work on the machine hardly changes.


def test_a_wrong_unit_of_time_breaks_the_level_and_mostly_goes_unnoticed(runs, fresh):
    data = fresh[["L", "N"]].isel(time=slice(-300, None, 3)).assign_coords(time=np.arange(100))
    found = analysis.infer(runs, data, trials.TARGETS).sel(target="delta")
    coverage = trials.covered(found, trials.true_values(fresh)["delta"]).mean()
    noticed = float((found.typicality <= 0.01).mean())
    print(f"\nwrong unit: covered {coverage:.0%}, noticed {noticed:.0%}")
    assert (coverage, noticed) == pytest.approx((0.77, 0.04), abs=0.06)
    assert "A wrong unit often goes unnoticed" in " ".join(found.notes)


def test_the_example_under_both_models(experiment, tmp_path):
    assert (
        main(["fit", "--example", "--sweep", str(experiment("fit_automaton")), "--out", str(tmp_path)]) == 0
    )
    table = pd.read_csv(tmp_path / "example_fit_inferred.csv", index_col="system").query("target == 'delta'")
    assert list(table.index) == list(pd.read_csv(tmp_path / "example_fit.csv").system)
    assert ((table.high - table.low) / (table.prior_high - table.prior_low)).between(0.45, 1).all()
    assert list(table.index[table.atypical]) == ["SARS-CoV-2"]
    assert list(table.index[table.low > 0.3]) == ["articles 5-9", "articles 20-39", "articles 80-159"]
    assert (tmp_path / "example_fit_inferred.png").stat().st_size > 20_000


def test_a_fit_quotes_its_coverage_on_the_automaton():
    single, at_one_length, of_all = study(100)["covered"]
    quoted = [int(word[:-1]) / 100 for word in MEAN_FIELD_NOTE.split() if word.endswith("%")]
    # Other versions of the libraries give other runs, so this allows for two standard errors.
    assert quoted == [0.95, pytest.approx(single, abs=0.05), pytest.approx(at_one_length, abs=0.1)]
    assert of_all < at_one_length
