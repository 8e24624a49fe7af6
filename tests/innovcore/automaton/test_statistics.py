"""The engines against reference values, identities and each other. `make verify` goes further."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from innovcore import Params, simulate
from tests.ensembles import EXAMPLE, assert_agree, mean_and_error, time_averages
from tests.slow_simulator import slow_run

REFERENCE = pd.read_csv(Path(__file__).with_name("reference.csv"))
ENGINES = ["exact", "leap", "auto", "fixed_step"]
# Long runs in fixed steps take seconds.
ENGINES_FOR_LONG_RUNS = ["exact", "leap", "auto", pytest.param("fixed_step", marks=pytest.mark.slow)]


def reference_cases():
    for row, L in enumerate(REFERENCE["L"]):
        yield row, "auto"
        for engine in ("exact", "leap"):
            yield pytest.param(row, engine, marks=pytest.mark.slow if L > 9 else ())
        yield pytest.param(row, "fixed_step", marks=pytest.mark.verify if L > 9 else pytest.mark.slow)


@pytest.mark.parametrize(("row", "engine"), list(reference_cases()))
def test_reference_values(row, engine):
    row = REFERENCE.iloc[row]
    p = Params(**row[["G", "r", "r_d", "r_o", "I", "alpha", "Q"]])
    t_max = {"fixed_step": 2500, "leap": 20_000}.get(engine, 30_000)
    ours = time_averages(p, t_max, 12, engine=engine, founder=bool(row.founder))
    names = ["L", "n0", "fano", "N"]
    expected = row[names].to_numpy(), row[[f"{name}_se" for name in names]].to_numpy()
    assert_agree(ours, expected, slack=0.02 if engine == "leap" else 0)


@pytest.mark.parametrize("engine", ENGINES_FOR_LONG_RUNS)
def test_one_site_is_poisson(engine):
    n0 = simulate(Params(G=2, r=0.3, r_d=0.5, r_o=1, I=0), 60_000, sample_every=20, seed=1, engine=engine).n0
    observed = np.bincount(np.minimum(n0[1:], 10).astype(int))
    expected = np.append(stats.poisson.pmf(range(10), 4), stats.poisson.sf(9, 4))
    assert stats.chisquare(observed, expected * observed.sum()).pvalue > 1e-3


@pytest.mark.parametrize("engine", ENGINES_FOR_LONG_RUNS)
@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_innovation_balances_obsolescence(engine, alpha):
    p, flows = Params(G=3, r=0.4, r_d=0.6, r_o=0.7, I=0.4, alpha=alpha), []
    for seed in range(12):
        run = simulate(p, 1500, sample_every=0.5, seed=seed, engine=engine)
        flows.append(p.r * p.I * np.mean(run.n0[200:] ** alpha) - p.r_o * np.mean(run.L[200:] > 1))
    assert_agree(mean_and_error(flows), (0, 0))


@pytest.mark.parametrize("engine", ENGINES_FOR_LONG_RUNS)
@pytest.mark.parametrize(("Q", "d"), [(2, 1), (2.5, 3)])
def test_fixed_lattice_follows_its_linear_equation(engine, Q, d):
    p, start = Params(G=6, r=0.9, r_d=0.5, r_o=0, I=0, Q=Q, d=d), [3, 0, 8, 1, 20]
    y = np.arange(5, 1, -1)
    generator = np.zeros((6, 6))
    generator[:5, :5] = np.diag(p.r / (Q - 1) * (1 - 1 / y) ** (d - 1), 1) - p.r_d * np.eye(5)
    generator[:5, 5] = p.G / 5
    finals = [simulate(p, 3, seed=seed, engine=engine, initial=start).final for seed in range(1500)]
    assert_agree(mean_and_error(finals), ((linalg.expm(3 * generator) @ [*start, 1])[:5], 0))


@pytest.mark.parametrize("sites", [1, 3])
def test_exact_is_right_with_a_huge_crowd_on_the_front(sites):
    p, start = Params(G=3e4, r=0.9, r_d=0.5, r_o=0, I=0), np.full(sites, 300_000 // sites)
    generator = np.diag([*[p.r] * (sites - 1), 0], 1) - p.r_d * np.diag([*[1] * sites, 0])
    generator[:sites, sites] = p.G / sites
    finals = [simulate(p, 0.5, seed=seed, engine="exact", initial=start).final for seed in range(20)]
    assert_agree(mean_and_error(finals), ((linalg.expm(0.5 * generator) @ [*start, 1])[:sites], 0))


def test_leap_keeps_the_net_growth_rate():
    """A population that has not reached the front grows at r - r_d, here 0.1% of r."""
    p = Params(G=0, r=0.4004, r_d=0.4, r_o=0, I=0)
    run = simulate(p, 1000, seed=0, engine="leap", initial=[0] * 700 + [1e20])
    assert np.log(run.N[-1] / 1e20) / 1000 == pytest.approx(0.0004, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "t_max"),
    [
        (Params(G=400, r=0.38, r_d=0.4, r_o=0.5, I=0.01), 3000),
        (Params(G=300, r=0.4, r_d=0.5, r_o=0.5, I=0.9), 600),
        (Params(G=4, r=0.397, r_d=0.4, r_o=0.192, I=0.05), 60_000),
    ],
    ids=["crowded front", "crowded bulk", "near the transition"],
)
def test_leap_agrees_with_exact(p, t_max):
    leap, exact = (time_averages(p, t_max, 12, engine=engine) for engine in ("leap", "exact"))
    assert_agree(leap, exact, slack=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["exact", "leap"])
def test_distributions_match_the_slow_simulator(engine):
    p, start = Params(G=3, r=0.8, r_d=0.45, r_o=0.5, I=0.4, alpha=1.3, Q=2.4, d=2), [2, 0, 7]
    rng = np.random.default_rng(0)
    slow = np.array([slow_run(p, [12], rng, initial=start)[0][:, 0] for _ in range(2000)])
    runs = [simulate(p, 12, sample_every=12, seed=seed, engine=engine, initial=start) for seed in range(2000)]
    fast = np.array([[run.L[-1], run.n0[-1], run.N[-1]] for run in runs])
    assert stats.ks_2samp(slow, fast, method="asymp").pvalue.min() > 1e-3


def test_leap_means_converge_at_second_order_or_better():
    """At 1e18 agents there is no noise. With r = r_d, each site holds G / (L r_d) more than the one behind."""
    p = Params(G=4e18, r=1, r_d=1, r_o=0, I=0)
    fronts = [
        simulate(p, 60, seed=0, engine="leap", initial=[0] * 4, accuracy=step).n0[-1]
        for step in (1, 0.5, 0.25, 0.125)
    ]
    errors = np.abs(np.array(fronts) / 4e18 - 1)
    assert np.all(np.log2(errors[:-1] / errors[1:]) > 1.9)
    assert errors[2] < 1e-3


@pytest.mark.slow
def test_leap_variances_converge():
    """With two sites and r = r_d, the front's var/mean is 5/4."""
    p = Params(G=2e4, r=1, r_d=1, r_o=0, I=0)

    def fano(accuracy):
        runs = [
            simulate(p, 2e5, seed=seed, engine="leap", initial=[2e4, 1e4], accuracy=accuracy)
            for seed in range(16)
        ]
        return mean_and_error([run.n0.var() / run.n0.mean() for run in runs])

    coarse, fine = fano(1), fano(0.25)
    assert abs(coarse[0] - 1.25) > 4 * coarse[1]
    assert_agree(fine, (1.25, 0))


@pytest.mark.slow
def test_fixed_step_bias_is_first_order_as_predicted():
    """Death before replication makes the effective r smaller by the factor 1 - r_d dt."""
    p = Params(G=1, r=1, r_d=1, r_o=0, I=0)
    for dt in (0.1, 0.05, 0.025):
        means = [
            simulate(p, 4e4, seed=seed, engine="fixed_step", initial=[0, 0], dt=dt, warn=False).n0.mean()
            for seed in range(12)
        ]
        assert_agree(mean_and_error(means), (1 - dt / 2, 0))
        assert abs(np.mean(means) - 1) > dt / 4


@pytest.mark.parametrize("engine", ENGINES)
def test_shock_changes_the_rates_at_its_time(engine):
    p, shocks = replace(EXAMPLE, I=0, G=0), [{"t": 7.5, "G": 0}, {"t": 2.5, "G": 40}]
    runs = [
        simulate(p, 10, sample_every=2.5, seed=seed, engine=engine, shocks=shocks).n0 for seed in range(300)
    ]
    peak = 100 * (1 - np.exp(-2))
    assert_agree(mean_and_error(runs), (np.array([0, 0, 100 * (1 - np.exp(-1)), peak, peak / np.e]), 0))


def test_exact_counts_real_events_only():
    run = simulate(EXAMPLE, 20_000, sample_every=0.25, seed=0, engine="exact")
    p = EXAMPLE
    rate = p.G + p.r_d * run.N + p.r * (run.N - run.n0) + p.r * p.I * run.n0 + p.r_o * (run.L > 1)
    assert run.events == pytest.approx(rate.mean() * 20_000, rel=3e-3)
