"""The graph engine, beside the line's, rebop, plain steps, and itself at other sizes."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numba
import numpy as np
from numpy.typing import NDArray

from innovcore import Params, simulate, simulate_graph
from innovcore._support.checks import Floats

from .automaton import EXAMPLE
from .timing import Row, best_in_turns, seconds

_CROWDING = {"death": "r_d*(1+1e-4*n)"}


def rows() -> Iterator[Row]:
    yield _beside_line()
    yield from map(_at_two_sizes, ("r_d*(1+1e-4*n)", "r_d*(1+1e-4*n*L/N)"))
    yield from _leaps_by_size()
    yield _auto_beside_best()
    yield from _on_a_fixed_graph()


def _cost(
    run: Callable[[], Any], units: Callable[[Any], float] = lambda run: run.events
) -> Callable[[], float]:
    """Return a function that measures the processor time of a seeded run for each of its `units`."""
    count = units(run())
    return lambda: seconds(run) / count


def _beside_line() -> Row:
    options: dict[str, Any] = {"seed": 0, "engine": "exact"}
    line, graph = best_in_turns(
        _cost(lambda: simulate(EXAMPLE, 1e5, **options)),
        _cost(lambda: simulate_graph(EXAMPLE, 2e4, rules=_CROWDING, **options)),
        turns=5,
    )
    detail = f"{graph * 1e9:.0f} against {line * 1e9:.1f} ns"
    return Row("an event's time, with a rule in n", "the line's exact", graph / line, detail)


def _at_two_sizes(death: str) -> Row:
    """Trusses of 2 and of 200 chains, with 50 live generations and ten agents an idea."""

    def truss(K: int) -> Callable[[], float]:
        p = Params(G=50 * K, r=0.3, r_d=0.4, r_o=1e-3, I=3e-4)
        options: dict[str, Any] = {"rules": {"death": death}, "initial": [10] * 50, "max_length": 10**5}
        options |= {"K": K, "gamma": 1 / K, "seed": 0, "engine": "exact"}
        return _cost(lambda: simulate_graph(p, min(2000, 2e4 / K), **options))

    small, large = best_in_turns(truss(2), truss(200))
    detail = f"{large * 1e9:.0f} against {small * 1e9:.0f} ns, with death {death}"
    return Row("an event's time at 10,000 live ideas", "at 100", large / small, detail)


def _leaps_by_size() -> Iterator[Row]:
    """Runaway trusses with two links an idea, and one with eleven."""

    def truss(K: int, gamma: float) -> Callable[[], float]:
        p = Params(G=0, r=0.5, r_d=0.3, r_o=0.1, I=0.5)
        options: dict[str, Any] = {"initial": [1000] * 200, "max_length": 10**6, "seed": 0}
        return _cost(lambda: simulate_graph(p, 50, K=K, gamma=gamma, **options), lambda run: run.L.sum())

    few, many, dense = best_in_turns(truss(4, 1 / 3), truss(100, 1 / 99), truss(100, 10 / 99))
    for what, time, other in (("100 chains", many, few), ("100 chains, 5.5 times the links", dense, many)):
        detail = f"{time * 1e9:.0f} against {other * 1e9:.0f} ns an idea and unit of time"
        yield Row(f"leaping on {what}", "4 chains" if other == few else "100 chains", time / other, detail)


def _auto_beside_best() -> Row:
    ratios = {}
    for agents in (3, 10, 15, 20, 30, 50, 100, 1000):
        p = Params(G=3 * agents, r=0.3, r_d=0.4, r_o=0, I=0)
        run = functools.partial(simulate_graph, p, 3e4 / agents, initial=[agents] * 30, seed=0)
        exact, leap, auto = best_in_turns(
            *(_cost(functools.partial(run, engine=each), lambda _: 1) for each in ("exact", "leap", "auto")),
            turns=5,
        )
        ratios[agents] = auto / min(exact, leap)
    worst = max(ratios, key=lambda agents: ratios[agents])
    return Row(
        "auto's time, 3 to 1,000 agents an idea", "the faster of the two", ratios[worst], f"worst at {worst}"
    )


@numba.njit
def _plain_steps(
    start: Floats, children: NDArray[np.int64], steps: int, dt: float, rates: tuple[float, ...]
) -> float:
    """Steps over the whole graph, with one draw for each kind of event at each idea. Returns the last N."""
    G, r, r_d = rates
    np.random.seed(0)
    n = start.copy()
    for _ in range(steps):
        for idea in range(n.size):
            if np.random.rand() < r * n[idea] * dt:
                n[children[idea, np.random.randint(children.shape[1])]] += 1
            if np.random.rand() < r_d * n[idea] * dt:
                n[idea] -= 1
            if np.random.rand() < G / n.size * dt:
                n[idea] += 1
    return n.sum()


def _on_a_fixed_graph() -> Iterator[Row]:
    """200 live ideas with three children each, and about five agents an idea."""
    import rebop

    graph = nx.random_regular_graph(3, 200, seed=0)
    p = dataclasses.replace(EXAMPLE, G=100, r=0.3, r_o=0, I=0)
    options: dict[str, Any] = {
        "graph": graph,
        "roots": list(graph),
        "initial": [5],
        "seed": 0,
        "engine": "exact",
    }
    system: Any = rebop.Gillespie()
    for idea in graph:
        system.add_reaction(p.G / len(graph), [], [f"n{idea}"])
        system.add_reaction(p.r_d, [f"n{idea}"], [])
        for child in graph[idea]:
            system.add_reaction(p.r / 3, [f"n{idea}"], [f"n{idea}", f"n{child}"])
    start = {f"n{idea}": 5 for idea in graph}
    children = np.array([list(graph[idea]) for idea in range(len(graph))])
    ours, theirs, steps = best_in_turns(
        _cost(lambda: simulate_graph(p, 5000, sample_every=50, **options), lambda _: 5000),
        _cost(lambda: system.run(start, tmax=300, nb_steps=100, rng=0, sparse=True), lambda _: 300),
        _cost(
            lambda: _plain_steps(np.full(200, 5.0), children, 10**5, 0.01, (p.G, p.r, p.r_d)), lambda _: 1000
        ),
    )
    for name, time in (("rebop, sparse", theirs), ("numba steps, dt=0.01", steps)):
        detail = f"{ours * 1e6:.0f} against {time * 1e6:.0f} µs a unit of time"
        yield Row("exact, fixed graph of 200 ideas", name, time / ours, detail)
