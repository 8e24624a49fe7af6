"""The graph engine against reference values, known answers, the line's engines and a slow twin."""

import functools
import math
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from innovcore import Params, front_speed, obsolescence_speed, simulate, simulate_graph
from innovcore._graphs.families import FiniteGraph
from tests.ensembles import EXAMPLE, assert_agree, mean_and_error
from tests.slow_graph_simulator import slow_graph_run

HERE = Path(__file__).parent
ENGINES = ("exact", "leap", "auto")
verify, slow = pytest.mark.verify, pytest.mark.slow
RULES = {"death": "r_d*(1+crowd*n)", "obsolescence": "r_o/(1+shield*n)", "replication": "r/(1+compete*N)"}


def ends(params, t_max, runs, **options):
    """Return L, n0, N, the depth and whether it is extinct, at the end of each of some runs."""
    found = (simulate_graph(params, t_max, sample_every=t_max, seed=seed, **options) for seed in range(runs))
    return np.array(
        [[run.L[-1], run.n0[-1], run.N[-1], run.depth[-1], run.status == "extinct"] for run in found]
    )


@pytest.mark.parametrize(
    "row", [*pd.read_csv(HERE / "reference.csv").itertuples()], ids=lambda row: row.Index
)
@pytest.mark.parametrize(
    ("engine", "runs"), [("auto", 100), *(pytest.param(each, 4000, marks=verify) for each in ENGINES)]
)
def test_the_reference_values(row, engine, runs):
    found = ends(
        Params(row.G, row.r, row.r_d, row.r_o, row.I, Q=row.Q, d=row.d),
        row.t_max,
        runs,
        graph=row.shape,
        K=row.K,
        gamma=row.gamma,
        rules=RULES,
        parameters={name: getattr(row, name) for name in ("crowd", "shield", "compete")},
        founder=row.founder,
        extinction=row.extinction,
        initial=[row.agents0] * row.depth0,
        engine=engine,
    )
    names = ["L", "n0", "N", "depth", "extinct"]
    means, errors = (np.array([getattr(row, name + end) for name in names]) for end in ("", "_se"))
    # The reference's 6,000 runs know the scatter better than ours do.
    assert_agree((found.mean(axis=0), errors * math.sqrt(6000 / runs)), (means, errors))


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=str(row.Index), marks={0: (), 3: (), 6: slow}.get(row.Index, verify))
        for row in pd.read_csv(HERE / "obsolescence_speed.csv").itertuples()
    ],
)
def test_the_speed_of_obsolescence(row):
    assert abs(obsolescence_speed(row.K, row.gamma) - row.speed) <= 4 * row.speed_se + 0.005 * row.speed


@pytest.mark.parametrize("runs", [pytest.param(300, marks=slow), pytest.param(10_000, marks=verify)])
@pytest.mark.parametrize(
    ("p", "options"),
    [
        (EXAMPLE, {"engine": "exact"}),
        (
            Params(G=6, r=1, r_d=0.6, r_o=1, I=0.4, alpha=2),
            {"founder": False, "shocks": [{"t": 8, "r_d": 1.5}]},
        ),
        (Params(G=20, r=0.45, r_d=0.4, r_o=0.9, I=0.1), {"initial": [5, 20, *[60] * 12], "engine": "leap"}),
    ],
)
def test_a_single_chain_has_the_lines_distributions(p, options, runs):
    line = (simulate(p, 15, seed=seed, **options | {"engine": "exact"}) for seed in range(runs))
    theirs = np.array([[run.L[-1], run.n0[-1], run.N[-1]] for run in line])
    ours = ends(p, 15, runs, **options)[:, :3]
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue.min() > 1e-3
    assert_agree(mean_and_error(ours), mean_and_error(theirs))


FORMULAS = {
    "entry": ["3", "12/L", "6*exp(-N/15)", "1+abs(L-3)"],
    "death": ["0.5", "0.2*(1+n/3)", "0.9*n/N", "0.3+0.1*generation", "0.2+0.5/n"],
    "replication": ["0.5", "1.2/(1+N/8)", "max(0,1-n/4)", "sqrt(L)/4", "0.1*min(N-n,8)"],
    "innovation": ["0.4*n", "0.1*n**2", "0.2+0.1*log(1+N)", "n/(1+generation)"],
    "obsolescence": ["0.4", "1/(1+n)", "0.1*L", "0.02*(N-5)**2"],
}


@pytest.mark.parametrize(
    ("case", "runs"),
    [*((case, 200) for case in range(4)), *(pytest.param(case, 3000, marks=verify) for case in range(4, 28))],
)
def test_a_slow_twin_agrees_on_random_graphs_and_rules(case, runs):
    chance = random.Random(case)
    graph = nx.gnm_random_graph(
        chance.randint(6, 14), chance.randint(14, 30), seed=case, directed=case % 3 > 0
    )
    roots = chance.sample(
        [idea for idea in graph if graph.to_directed().out_degree(idea)], chance.randint(1, 2)
    )
    texts = {name: chance.choice(options) for name, options in FORMULAS.items()}
    known = {"exp": math.exp, "sqrt": math.sqrt, "log": math.log}
    functions = {name: eval(f"lambda n, generation, L, N: {text}", known) for name, text in texts.items()}
    options = {"founder": chance.random() < 0.5, "extinction": chance.random() < 0.5}
    theirs = [
        slow_graph_run(graph.to_directed(), roots, functions, 5, chance, **options) for _ in range(runs)
    ]
    ours = ends(EXAMPLE, 5, runs, graph=graph, roots=roots, rules=texts, engine="exact", **options)[:, :4]
    assert_agree(mean_and_error(ours), mean_and_error(theirs))
    assert_agree(mean_and_error(ours**2), mean_and_error(np.square(theirs)))


@pytest.mark.parametrize("runs", [pytest.param(150, marks=slow), pytest.param(2000, marks=verify)])
@pytest.mark.parametrize(("graph", "extinction"), [("lattice", True), ("lattice", False), ("tree", True)])
def test_an_endless_graph_is_a_large_finite_one(graph, extinction, runs, monkeypatch):
    """The pieces are made tiny, so that forgetting and looking ahead are used all the time."""
    monkeypatch.setattr("innovcore._graphs.graph_chain._FIRST_AHEAD", 1)
    monkeypatch.setattr("innovcore._graphs.graph_chain._MOST_AHEAD", 1)
    rates = {"G": 5, "r": 0.5, "r_d": 0.5, "r_o": 0.7, "I": 0.6}
    finite = nx.balanced_tree(2, 11, nx.DiGraph)
    if graph == "lattice":
        finite = nx.DiGraph(
            link for link in nx.grid_2d_graph(16, 16).to_directed().edges if link[0] < link[1]
        )
    common = {"extinction": extinction, "initial": [2, 2]}
    theirs = ends(Params(**rates), 6, runs, graph=FiniteGraph(finite, finite.edges, True), **common)
    ours = ends(Params(**rates, **{"Q": 3} if graph == "tree" else {"d": 2}), 6, runs, graph=graph, **common)
    assert_agree(mean_and_error(ours), mean_and_error(theirs))


@slow
def test_a_tree_with_founders_is_a_birth_and_death_process():
    p = Params(G=0, r=0.6, r_d=0.4, r_o=0, I=1, Q=4)
    N = ends(p, 5, 400, graph="tree", initial=[3])[:, 2]
    growth = math.exp(0.2 * 5)
    dies_out = (0.4 * (growth - 1) / (0.6 * growth - 0.4)) ** 3
    assert_agree(mean_and_error(np.c_[N, N == 0]), (np.array([3 * growth, dies_out]), 0))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("G*t", lambda t: t),
        ("G*exp(-(t-5.5)**2/0.01)", lambda t: math.exp(-((t - 5.5) ** 2) / 0.01)),
        ("G*(t-min(t,4))", lambda t: max(0, t - 4)),
        ("G*round(t/3)", lambda t: round(t / 3)),
        ("G*(t-floor(t))", lambda t: t % 1),
        ("G/(0.5+floor(t)-2*floor(t/2))", lambda t: 1 / (0.5 + int(t) % 2)),
    ],
)
def test_entry_that_changes_in_time(engine, text, rate):
    """The root holds a Poisson number. With so many agents, one run shows an error of 0.5%."""
    G = 2e5 if engine == "exact" else 1e9
    mean = G * integrate.quad(lambda s: rate(s) * math.exp(-0.4 * (6 - s)), 0, 6, points=np.arange(12) / 2)[0]
    p = Params(G=G, r=0.3, r_d=0.4, r_o=1, I=0)
    N = simulate_graph(p, 6, sample_every=6, rules={"entry": text}, engine=engine, seed=0).N[-1]
    assert abs(N - mean) < (4 * math.sqrt(mean) if engine == "exact" else 0.002 * mean)


@pytest.mark.parametrize("K", [1, pytest.param(4, marks=slow)])
def test_a_front_moves_at_the_lines_speed_whatever_the_truss(K):
    p = Params(G=0, r=0.5, r_d=0.3, r_o=0, I=1)
    options = {"founder": False, "initial": [100] * 20, "max_length": 10**5}
    run = simulate_graph(p, 1000, K=K, gamma=0.3 * (K > 1), seed=0, **options)
    assert run.N[-1] > 1e60
    assert (run.depth[-1] - run.depth[300]) / 700 == pytest.approx(front_speed(p), rel=0.01)


FRONTS = {
    "crowding": (Params(0, 0.7, 0.3, 0.6, 0.2), 300, {"death": "r_d*(1+n/100)"}, {"initial": [100] * 50}),
    "slow innovation": (
        Params(20, 0.9, 0.3, 0, 0.01),
        3000,
        {"replication": "r/(1+n/50)", "obsolescence": "0.01*L**2"},
        {"initial": [99] * 6},
    ),
    "heavy entry": (Params(600, 0.05, 0.4, 1, 0.4), 3000, {"obsolescence": "0.1*L"}, {"initial": [100] * 3}),
    "truss": (Params(9, 0.7, 0.3, 0.2, 0.1), 300, {"death": "r_d+n/200"}, {"K": 3, "gamma": 0.4}),
}


@verify
@pytest.mark.parametrize("case", FRONTS)
def test_leaping_keeps_the_speed_of_a_front_with_other_rules(case):
    p, t_max, rules, options = FRONTS[case]
    (exact, error), (leap, _) = (
        mean_and_error(ends(p, t_max, 80, engine=each, rules=rules, max_length=10**5, **options)[:, 3])
        for each in ("exact", "leap")
    )
    assert error < 0.002 * exact  # Or noise alone could pass for an error of 1%.
    assert leap == pytest.approx(exact, rel=0.01)


@functools.cache
def stationary_moments(G, death, engine):
    run = simulate_graph(
        Params(G=G, r=0.35, r_d=0.4, r_o=0, I=0),
        10_000,
        rules={"death": death},
        initial=[0] * 4,
        engine=engine,
        seed=0,
    )
    parts = np.array([run.n0[1:], run.N[1:]]).reshape(2, 50, -1)[:, 1:]
    deviations = parts - parts.mean(axis=(1, 2), keepdims=True)
    return mean_and_error(np.vstack([parts.mean(axis=2), (deviations**2).mean(axis=2)]).T)


@pytest.mark.parametrize(("G", "death"), [(12, "r_d"), (60, "r_d*(1+n/50)"), (100, "r_d+max(0,n-100)/10")])
@slow
def test_leaping_keeps_the_means_and_the_variances(G, death):
    assert_agree(stationary_moments(G, death, "leap"), stationary_moments(G, death, "exact"))


@verify
@pytest.mark.parametrize(("share", "survives"), [(0.85, True), (1.15, False)])
def test_a_truss_survives_only_if_its_front_outruns_obsolescence(share, survives):
    V = front_speed(Params(G=0, r=0.6, r_d=0.3, r_o=0, I=1))
    p = Params(G=0, r=0.6, r_d=0.3, r_o=share * V / obsolescence_speed(4, 0.25), I=1)
    options = {"founder": False, "extinction": True, "initial": [100] * 60, "max_length": 10**5}
    assert (ends(p, 1500, 8, K=4, gamma=0.25, **options)[:, 4] != survives).all()
