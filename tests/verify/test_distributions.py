"""`make verify`: long comparisons of the fast engines with the slow simulator.

Each compares whole distributions from independent runs. The seeds are fixed, and the thresholds are such
that correct engines would fail the suite for about one choice of seeds in a hundred.
"""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from innovcore import Params, simulate
from tests.ensembles import EXAMPLE, assert_agree, mean_and_error, repeated_lattice, time_averages
from tests.slow_simulator import slow_run

pytestmark = pytest.mark.verify

RUNS = 30_000
LEAST_P = 5e-5
# The parameters, the further options, and the length of a run.
CASES = {
    "first example": (EXAMPLE, {}, 40),
    "no founder": (EXAMPLE, {"founder": False}, 40),
    "critical": (Params(G=4, r=0.4, r_d=0.4, r_o=0.192, I=0.05), {}, 100),
    "supercritical": (Params(G=4, r=0.7, r_d=0.4, r_o=0.192, I=0.1), {}, 20),
    "cooperative tree": (Params(G=6, r=1, r_d=0.6, r_o=1, I=0.4, alpha=2, Q=3), {}, 20),
    "competitive, in 3 dimensions": (Params(G=2, r=0.6, r_d=0.4, r_o=0.3, I=0.6, alpha=0.5, d=3), {}, 30),
    "fast obsolescence": (Params(G=10, r=0.4, r_d=0.3, r_o=30, I=3), {}, 10),
    "nearly empty": (Params(G=0.3, r=1, r_d=2, r_o=0.1, I=2), {}, 40),
    "a crowd that dies out": (Params(G=5, r=0.3, r_d=0.9, r_o=0.3, I=0.02), {"initial": [300, 900, 600]}, 10),
    "a crowd that gathers": (Params(G=300, r=0.4, r_d=0.3, r_o=0.4, I=0.004), {}, 4),
    "a long crowd": (Params(G=20, r=0.45, r_d=0.4, r_o=0.9, I=0.1), {"initial": [5, 20, *[60] * 12]}, 4),
}
SPEEDS = pd.read_csv(Path(__file__).parents[1] / "innovcore" / "model" / "front_speed.csv")


@functools.cache
def slow_sample(case):
    p, options, t_max = CASES[case]
    rng = np.random.default_rng(1)
    return np.array([slow_run(p, [t_max / 2, t_max], rng, **options)[0] for _ in range(RUNS)])


def homogeneity(a, b):
    """Return the chi-squared p-value that two samples share a distribution, over up to 30 classes."""
    edges = np.unique(np.quantile(np.concatenate([a, b]), np.linspace(0, 1, 31)[1:-1]))
    table = np.array([np.bincount(np.searchsorted(edges, each), minlength=edges.size + 1) for each in (a, b)])
    return stats.chi2_contingency(table[:, table.sum(axis=0) > 0]).pvalue


@pytest.mark.parametrize("engine", ["exact", "leap", "auto"])
@pytest.mark.parametrize("case", CASES)
def test_states_have_the_same_distribution(case, engine):
    p, options, t_max = CASES[case]
    runs = (
        simulate(p, t_max, sample_every=t_max / 2, seed=seed, engine=engine, **options)
        for seed in range(RUNS)
    )
    fast, slow = np.array([[run.L[1:], run.n0[1:], run.N[1:]] for run in runs]), slow_sample(case)
    for position, name in enumerate(["L", "n0", "N"]):
        ours, theirs = fast[:, position], slow[:, position]
        assert homogeneity(ours[:, 1], theirs[:, 1]) > LEAST_P, name
        assert homogeneity(np.diff(ours)[:, 0], np.diff(theirs)[:, 0]) > LEAST_P, f"change of {name}"
        assert stats.ttest_ind(ours[:, 1], theirs[:, 1], equal_var=False).pvalue > LEAST_P, f"mean of {name}"


@pytest.mark.parametrize("engine", ["exact", "leap", "auto"])
def test_times_to_runaway_have_the_same_distribution(engine):
    p, rng = Params(G=4, r=0.6, r_d=0.4, r_o=0.2, I=0.2), np.random.default_rng(2)
    slow = [slow_run(p, [1e4], rng, max_length=8)[1] for _ in range(RUNS)]
    fast = [
        simulate(p, 1e4, sample_every=1e4, seed=seed, engine=engine, max_length=8).t_end
        for seed in range(RUNS)
    ]
    assert stats.ks_2samp(slow, fast).pvalue > LEAST_P


def test_the_comparison_notices_an_error_of_one_percent():
    p = Params(G=4, r=0.404, r_d=0.4, r_o=0.192, I=0.05)
    wrong = [simulate(p, 100, sample_every=100, seed=seed).N[-1] for seed in range(RUNS)]
    assert homogeneity(np.array(wrong), slow_sample("critical")[:, 2, 1]) < LEAST_P


@pytest.mark.parametrize(
    "p", [EXAMPLE, Params(G=4, r=0.395, r_d=0.4, r_o=0.192, I=0.05)], ids=["example", "critical"]
)
def test_leap_has_the_long_run_means_of_exact(p):
    leap, exact = (time_averages(p, 3e5, 20, engine=engine) for engine in ("leap", "exact"))
    assert_agree(leap, exact, slack=0.002)


def test_leap_has_the_means_of_exact_at_a_million_agents():
    p = Params(G=30_000, r=0.39, r_d=0.4, r_o=0.5, I=1e-4)
    start, means = np.linspace(10_000, 60_000, 30).round(), []
    for engine, runs in (("leap", 2000), ("exact", 200)):
        ensemble = (simulate(p, 10, seed=seed, engine=engine, initial=start) for seed in range(runs))
        means.append(mean_and_error([[run.L.mean(), run.n0.mean(), run.N.mean()] for run in ensemble]))
    assert_agree(*means)
    assert means[0][0][2] == pytest.approx(means[1][0][2], rel=0.01)


def test_leap_has_the_front_of_exact_in_runaway():
    """Up to a length where the exact engine can still follow: about a million agents."""
    p, moments = Params(G=4, r=0.47, r_d=0.4, r_o=0.192, I=0.05), []
    for engine, runs in (("leap", 3000), ("exact", 600)):
        ensemble = (simulate(p, 1e4, seed=seed, engine=engine, max_length=45) for seed in range(runs))
        ends = ((run.t_end, run.n0[-40:], run.N[-1]) for run in ensemble)
        moments.append(mean_and_error([[t, n0.mean(), np.mean(n0**2), np.log(N)] for t, n0, N in ends]))
    assert_agree(*moments)


@pytest.mark.parametrize("death", [0.0, 0.4])
def test_leap_has_the_distribution_of_exact_on_each_site(death):
    """Sparse sites, crowded ones, and the seams between them."""
    leap, exact = (repeated_lattice(0.45, death, 0.5, 2, 4000, engine=engine) for engine in ("leap", "exact"))
    for ours, theirs in zip(leap.T, exact.T, strict=True):
        assert homogeneity(ours, theirs) > LEAST_P
    assert homogeneity(leap.sum(axis=1), exact.sum(axis=1)) > LEAST_P


@pytest.mark.parametrize("row", range(len(SPEEDS)))
def test_the_front_has_the_reference_speed(row):
    """Without obsolescence the length grows at the front's speed. The reference's own step costs it up to 1%."""
    row = SPEEDS.iloc[row]
    p = Params(G=4, r_o=0, **row[["r", "r_d", "I", "alpha", "Q"]])
    speeds = []
    for seed in range(8):
        run = simulate(p, 3000, sample_every=600, seed=seed, founder=bool(row.founder), max_length=10**4)
        assert run.status == "done"
        speeds.append((run.L[-1] - run.L[1]) / 2400)
    assert_agree(mean_and_error(speeds), (row.speed, row.speed_se), slack=0.01)
