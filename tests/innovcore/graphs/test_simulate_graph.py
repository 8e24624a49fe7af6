"""`simulate_graph`: its arguments, its rules, and how a run ends."""

import dataclasses
import re

import networkx as nx
import numpy as np
import pytest

import analysis
from innovcore import InputError, Params, obsolescence_speed, simulate_graph
from innovcore._automaton.state import new_record
from innovcore._graphs import graph_chain
from innovcore._graphs.engine import rates
from innovcore._graphs.engine.state import GraphState
from innovcore._graphs.rules import VARIABLES
from innovcore._support.formulas import Formula
from tests.ensembles import EXAMPLE

GROWING = Params(G=4, r=0.7, r_d=0.3, r_o=0.2, I=0.3)
TREE = dataclasses.replace(EXAMPLE, Q=3)


def test_a_seed_gives_one_run():
    one, again, other = (simulate_graph(GROWING, 40, K=3, gamma=0.3, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(one.N, again.N)
    assert not np.array_equal(one.N, other.N)
    assert one.final.sum() == one.N[-1] > 1e4
    assert (one.N % 1 == 0).all()


def test_a_pause_in_the_middle_of_a_leap_loses_nothing(monkeypatch):
    p, options = Params(G=0, r=0.5, r_d=0.3, r_o=0.5, I=0.5), {"initial": [1e12] * 40, "seed": 0}
    whole = simulate_graph(p, 20, rules={"obsolescence": "0"}, **options)
    monkeypatch.setattr(graph_chain, "WORK_PER_CALL", 3)
    paused = simulate_graph(p, 20, rules={"obsolescence": "0"}, **options)
    assert paused.N[-1] == pytest.approx(whole.N[-1], rel=1e-3)


def test_a_long_run_forgets_its_obsolete_ideas():
    run = simulate_graph(dataclasses.replace(EXAMPLE, r=0.2, r_o=2, I=20), 20_000, K=2, gamma=0.5, seed=0)
    assert run.status == "done"
    assert run.depth[-1] > 10 * run._last_piece[1].size


@pytest.mark.parametrize(
    ("p", "options", "status"),
    [
        (GROWING, {"max_length": 50}, "runaway"),
        (dataclasses.replace(GROWING, Q=5), {"graph": "tree"}, "runaway"),
        (dataclasses.replace(GROWING, d=3), {"graph": "lattice"}, "runaway"),
        (EXAMPLE, {"max_events": 100}, "event_limit"),
        (EXAMPLE, {"initial": [1e9], "engine": "exact"}, "population_limit"),
        (
            GROWING,
            {"initial": [1e299, 1e299], "graph": nx.cycle_graph(3), "rules": {"obsolescence": 0}},
            "overflow",
        ),
    ],
)
def test_how_a_run_ends(p, options, status):
    run = simulate_graph(p, 500, seed=0, **options)
    assert run.status == status
    assert run.t[-1] <= run.t_end < 500


def test_an_extinct_run_goes_on_with_zeros_and_its_last_depth():
    run = simulate_graph(dataclasses.replace(EXAMPLE, r_o=2), 100, extinction=True, initial=[3] * 9, seed=0)
    after = run.t > run.t_end
    assert (run.status, run.t[-1], run.final.size) == ("extinct", 100, 0)
    assert not (run.L + run.n0 + run.N)[after].any()
    assert (run.depth[after] == run.depth.max()).all()
    assert run.L[~after].all()
    assert analysis.has_flag(run.to_dataset()["status"], "extinct")


def test_starts():
    assert simulate_graph(TREE, 1, graph="tree", initial=[1, 10, 100]).N[0] == 4 + 20 + 100
    long = simulate_graph(EXAMPLE, 1e-9, K=7, start="long", seed=0)
    assert (long.L[0], long.depth[0]) == (497, 70)
    assert long.N[0] >= 100 * 497


def test_shocks_may_change_a_parameter_of_ones_own():
    rules, shocks = {"entry": "G*gate"}, [{"t": 50, "gate": 1}]
    run = simulate_graph(EXAMPLE, 100, rules=rules, parameters={"gate": 0}, shocks=shocks, seed=0)
    assert not run.N[:51].any()
    assert run.N[55:].mean() > 5


def test_ones_own_graph_gives_the_times_of_opening():
    graph = nx.DiGraph([("fire", "pots"), ("pots", "kiln"), ("kiln", "pots"), ("loop", "loop")])
    run = simulate_graph(dataclasses.replace(EXAMPLE, r_o=0), 100, graph=graph, roots="fire", seed=0)
    assert list(run.opened) == ["fire", "kiln", "pots"]
    assert 0 == run.opened["fire"] < run.opened["pots"] < run.opened["kiln"]
    assert dict(run.to_networkx().nodes("stage")) == dict.fromkeys(run.opened, "live") | {"loop": "unopened"}
    shuffled = nx.DiGraph(list(graph.edges)[::-1])
    again = simulate_graph(dataclasses.replace(EXAMPLE, r_o=0), 100, graph=shuffled, roots=["fire"], seed=0)
    assert again.opened == run.opened


def test_default_roots():
    def roots(graph):
        return [name for name, time in simulate_graph(EXAMPLE, 1e-9, graph=graph).opened.items() if time == 0]

    assert roots(nx.DiGraph([(1, 3), (2, 3)])) == [1, 2]
    assert roots(nx.MultiGraph([("a", "hub"), ("a", "hub"), ("hub", "b")])) == ["hub"]


def test_a_kept_graph_agrees_with_the_series():
    run = simulate_graph(EXAMPLE, 300, K=3, gamma=0.3, keep_graph=True, seed=0)
    graph = run.to_networkx()
    stages = dict(graph.nodes("stage"))
    assert sum(stage in ("live", "front") for stage in stages.values()) == run.L[-1]
    assert (
        sum(graph.nodes[idea]["agents"] for idea, stage in stages.items() if stage == "front") == run.n0[-1]
    )
    assert [stages[root] for root in range(3)] == ["obsolete"] * 3
    assert all(stages[child] != "unopened" for parent, child in graph.edges if stages[parent] != "front")
    assert len(graph.edges) / len(graph) == pytest.approx(1.6, abs=0.1)


@pytest.mark.parametrize("engine", ["exact", "leap"])
@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"death": "r_d*(1-n/30)"}, r"for death, r_d\*\(1-n/30\), gives the rate -.* at n=3\d"),
        ({"replication": "r*(1-N/90)"}, r"for replication, .* N=9\d"),
        ({"replication": "r-t/100"}, r"for replication, .* t=(39|4\d)"),
        ({"entry": "G/t"}, "for entry, G/t, gives the rate inf at L=1, N=0, t=0"),
        ({"entry": "G/abs(t-5)"}, "for entry, .* inf at .* t=5"),
        ({"obsolescence": "sqrt(3.5-generation)"}, "gives the rate nan at .*generation=4"),
    ],
)
def test_a_bad_rate_names_the_rule_and_the_state(rules, message, engine):
    with pytest.raises(InputError, match=message):
        simulate_graph(dataclasses.replace(EXAMPLE, G=40), 100, rules=rules, engine=engine, seed=0)


def test_a_steep_rule_does_not_stall():
    run = simulate_graph(EXAMPLE, 200, rules={"death": "exp(N-30)", "entry": "G/(N+1e-9)**0.1+9"}, seed=0)
    assert run.status == "done"
    assert 25 < run.N[50:].mean() < 32


@pytest.mark.slow
@pytest.mark.parametrize(("share", "n"), [(0.29, 100), (0.333333333333, 87), (0.1, 299)])
def test_a_rules_floor_overlooks_rounding_errors(share, n):
    state = new_record(GraphState)
    rates.load_rules(state, {"death": Formula("t * floor(share * n)")}, {"share": share})
    assert rates.evaluate(state, 0, float(n), 0.0, 1.0, 1.0, 1.0) == 29


def random_formula(random, depth=3):
    if depth == 0 or random.random() < 0.15:
        return str(random.choice([*VARIABLES, "0.5", "2", "3", "k"]))
    a, b = random_formula(random, depth - 1), random_formula(random, depth - 1)
    forms = [f"({a}{sign}{b})" for sign in "+-*/"] + [
        f"{name}({a})" for name in Formula.FUNCTIONS if name[0] != "m"
    ]
    return str(
        random.choice([*forms, f"min({a},{b})", f"max({a},{b})", f"(-{a})", f"{a}**2", f"abs({a})**{b}"])
    )


@pytest.mark.slow
def test_the_stack_machine_equals_the_parser_and_its_ranges_hold():
    random, state, finite = np.random.default_rng(0), new_record(GraphState), 0
    for _ in range(600):
        formula = Formula(random_formula(random))
        rates.load_rules(state, {"entry": formula}, {"k": -1.5})
        lows = random.uniform(0, 4, 5)
        highs = lows + random.uniform(0, 2, 5)
        low, high = rates.evaluate_range(state, 0, tuple(lows), tuple(highs))
        for point in random.uniform(lows, highs, (10, 5)):
            value = rates.evaluate(state, 0, *point)
            expected = formula.evaluate(dict(zip(VARIABLES, point, strict=True), k=-1.5))
            np.testing.assert_allclose(value, expected, rtol=1e-9, atol=1e-12, err_msg=formula.text)
            if np.isfinite(value):
                finite += 1
                assert low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high), formula.text
    assert finite > 3000


@pytest.mark.parametrize(
    ("p", "options", "message"),
    [
        (TREE, {}, "Q=3 shapes a tree, and a truss does not use it"),
        (TREE, {"graph": "tree", "K": 2}, "K=2 shapes a truss"),
        (EXAMPLE, {"graph": nx.path_graph(3), "gamma": 0.5}, "your own graph does not use it"),
        (dataclasses.replace(EXAMPLE, Q=2.5), {"graph": "tree"}, "Q of a tree must be a whole number"),
        (EXAMPLE, {"K": 2, "gamma": 1.5}, "gamma is a probability"),
        (EXAMPLE, {"K": 1000}, "1,000 roots, which counts as runaway"),
        (EXAMPLE, {"graph": "ring"}, "graph must be one of truss, tree, lattice"),
        (EXAMPLE, {"roots": [0]}, "a truss has its own"),
        (EXAMPLE, {"graph": nx.path_graph(3), "roots": [7]}, "has no idea 7"),
        (EXAMPLE, {"graph": nx.empty_graph(3)}, "has no links"),
        (EXAMPLE, {"graph": nx.path_graph(3, nx.DiGraph), "initial": [1] * 4}, "has only 3"),
        (EXAMPLE, {"rules": {"deaths": "1"}}, "Did you mean death?"),
        (EXAMPLE, {"rules": {"death": "crowd*n"}}, "+model.crowd=1"),
        (EXAMPLE, {"rules": {"entry": "G*n"}}, "cannot use n"),
        (EXAMPLE, {"rules": {"death": "__import__('os')"}}, "is not arithmetic"),
        (EXAMPLE, {"parameters": {"N": 1}}, "cannot be named N"),
        (EXAMPLE, {"shocks": [{"t": 1, "Q": 3}]}, "A shock cannot set Q"),
        (EXAMPLE, {"engine": "fixed_step"}, "engine must be one of"),
    ],
)
def test_mistakes(p, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simulate_graph(p, 10, **options)


def test_obsolescence_speed_checks_its_truss():
    with pytest.raises(InputError, match="K must be a whole number"):
        obsolescence_speed(2.5, 0.1)
