"""`simulate_graph`: checks its arguments, then takes a run through its shocks and snapshots."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._automaton.chain import Seed, child_sequence
from .._automaton.settings import ACCURACY, MAX_EVENTS, MAX_LENGTH, check_limits, initial_agents
from .._automaton.simulation import check_snapshot_times
from .._automaton.state import DONE
from .._model.params import Params
from .._model.starts import STARTS, long_lattice
from .._model.timeline import Shocks, sample_times
from .._support.checks import Floats, InputError, choice
from .._support.formulas import Formula
from .engine.rates import load_rules
from .engine.state import BAD_RATE, EXTINCT, GraphState
from .families import SHAPES, FiniteGraph, Graph, endless_graph
from .graph_chain import GraphChain
from .rules import read_rules
from .run import GraphRun, History
from .settings import ENGINES, SHAPE_DEFAULTS, STATUSES, refuse_unused, stretches


def simulate_graph(
    params: Params,
    t_max: float,
    *,
    graph: Any = "truss",
    K: int = 1,
    gamma: float = 0.0,
    roots: Any = None,
    rules: Mapping[str, str] | None = None,
    parameters: Mapping[str, float] | None = None,
    extinction: bool = False,
    founder: bool = True,
    start: str = "empty",
    initial: ArrayLike | None = None,
    sample_every: float = 1.0,
    seed: Seed = None,
    engine: str = "auto",
    max_length: int = MAX_LENGTH,
    shocks: Shocks = (),
    snapshot_times: Sequence[float] | Floats = (),
    accuracy: float = ACCURACY,
    dt: float | None = None,
    max_events: float = MAX_EVENTS,
    keep_graph: bool = False,
) -> GraphRun:
    """Run the stochastic model on a graph of ideas, with any rules. The defaults give the line of `simulate`.

    Parameters
    ----------
    params, t_max, founder, sample_every, seed, shocks, snapshot_times, accuracy, dt, max_events
        As for `simulate`.
    graph
        "truss", "tree" (each idea has ``params.Q - 1`` children), "lattice" (in ``params.d`` dimensions), or
        a networkx graph. A link of an undirected one leads both ways.
    K, gamma
        A truss's chains, and the probability that an idea leads to the next one on each other chain.
    roots
        The ideas of a networkx graph that are live at the start. By default they are those without a parent,
        or if there are none, the one with most children.
    rules
        Formulas for any of the rates "entry", "death", "replication", "innovation" and "obsolescence", in the
        parameters and in n, generation, L, N and t. With floor or round they can have steps. In a leap n and N
        are not whole, so a step in those may be off by half an agent.
    parameters
        Further parameters for the rules.
    extinction
        Whether obsolescence also takes ideas that are on the front or unopened.
    start
        "long" fills as many generations as make half of `max_length` ideas.
    initial : array_like, shape (generations,)
        The agents on each idea of the first generations, newest first.
    engine
        "exact" fires every event. "leap" leaps over the births and deaths on ideas with 16 agents or more.
        "auto" does so whenever that is cheaper.
    max_length
        The number of live ideas that counts as runaway and ends the run.
    keep_graph
        Whether an endless graph remembers its obsolete ideas, for ``to_networkx`` and `analysis.plot_graph`.

    Returns
    -------
    Run
        L counts the live ideas, and n0 the agents on all that have an unopened child. `final` and `snapshots`
        give the agents by generation, deepest first. The status is "extinct" if no idea is left; the series
        then go on with zeros. It also has the series ``depth``, the deepest generation opened; ``opened``, the
        time at which each idea of your own graph was, if it was; and the method ``to_networkx``.

    Raises
    ------
    InputError
        Also if a rule gives a rate that is negative or not finite.

    Examples
    --------
    >>> import innovcore
    >>> p = innovcore.Params(G=4, r=0.7, r_d=0.3, r_o=0.5, I=0.2)
    >>> crowding = {"death": "r_d * (1 + n / 20)"}
    >>> run = innovcore.simulate_graph(p, 100, K=3, gamma=0.2, rules=crowding, seed=0)
    >>> run.status, bool(run.depth[-1] > 50)
    ('done', True)
    """
    choice("engine", engine, ENGINES)
    check_limits(max_length=max_length, max_events=max_events, accuracy=accuracy, dt=dt)
    for name, value in (("founder", founder), ("extinction", extinction)):
        if value not in (True, False):
            raise InputError(f"{name} must be True or False, not {value!r}.")
    times = sample_times(t_max, sample_every)
    pending = check_snapshot_times(snapshot_times, t_max)
    shape = {"K": K, "gamma": gamma, "Q": params.Q, "d": params.d}
    events_seed, links_seed = child_sequence(seed).spawn(2)
    ideas = _make_graph(graph, shape, roots, np.random.default_rng(links_seed))
    timeline = [(end, values | shape) for end, values in stretches(params, parameters or {}, shocks, t_max)]
    formulas = read_rules(rules, timeline[0][1])

    own = ideas if isinstance(ideas, FiniteGraph) else None
    history = History() if keep_graph and not own else None
    chain = GraphChain(
        ideas,
        times,
        events_seed,
        int(max_events),
        history.add if history else None,
        max_length=max_length,
        founders=founder,
        extinction=extinction,
        may_leap=engine != "exact",
        must_leap=engine == "leap",
        accuracy=accuracy,
        dt=dt or math.inf,
    )
    _fill(chain, params, choice("start", start, STARTS), initial)

    outcome, snapshots, depths = DONE, [], []
    for end, values in timeline:
        load_rules(chain.state, formulas, values)
        while outcome == DONE and pending and pending[-1] <= end:
            if (outcome := chain.advance(pending.pop())) == DONE:
                snapshots.append(chain.by_generation())
                depths.append(int(chain.state.depth))
        if outcome == DONE:
            outcome = chain.advance(end)
    state = chain.state
    if outcome == BAD_RATE:
        raise InputError(_describe_bad_rate(state, formulas))
    if outcome == EXTINCT:
        chain.samples.values[:, state.samples_taken :] = np.array([[0, 0, 0, state.depth]]).T
        state.samples_taken = times.size
    if history and state.active:
        chain.move_on()  # So that the newest ideas have their children too.

    L, n0, N, depth = chain.samples.values[:, : state.samples_taken]
    opened = zip(own.names, chain.ideas["opened"].tolist(), strict=True) if own else ()
    options = {"engine": engine, "founder": bool(founder), "extinction": bool(extinction)}
    return GraphRun(
        t=times[: L.size].copy(),
        L=L.astype(np.int64),
        n0=n0.copy(),
        N=N.copy(),
        depth=depth.astype(np.int64),
        final=chain.by_generation(),
        snapshots=tuple(snapshots),
        opened={name: time for name, time in opened if not math.isnan(time)},
        status=STATUSES[outcome],
        t_end=float(state.t),
        events=int(state.events),
        saturated=0,
        _snapshots_at=tuple(zip(snapshot_times, depths, strict=False)),
        _history=history,
        _last_piece=(chain.piece, chain.ideas),
        _names=own.names if own else None,
        _cell=vars(params) | {"K": K, "gamma": gamma} | dict(parameters or {}) | options,
        _settings={
            "t_max": float(t_max),
            "sample_every": float(sample_every),
            "max_length": int(max_length),
            "shocks": [{name: float(value) for name, value in shock.items()} for shock in shocks],
            "graph": graph if isinstance(graph, str) else "own",
            "rules": {name: formula.text for name, formula in formulas.items()},
        },
    )


def _make_graph(graph: Any, shape: dict[str, Any], roots: Any, random: np.random.Generator) -> Graph:
    is_endless = isinstance(graph, str) and graph in SHAPES
    if not (is_endless or isinstance(graph, FiniteGraph) or hasattr(graph, "is_directed")):
        raise InputError(f"graph must be one of {', '.join(SHAPES)}, or a networkx graph, not {graph!r:.60}.")
    for name, value in shape.items():
        if value != SHAPE_DEFAULTS[name]:
            refuse_unused(name, [graph] if is_endless else [], f"{name}={value:g}")
    if not is_endless:
        return (
            graph
            if isinstance(graph, FiniteGraph)
            else FiniteGraph(graph, graph.edges, graph.is_directed(), roots)
        )
    if roots is not None:
        raise InputError(f"roots names ideas of your own graph, and a {graph} has its own. Remove it.")
    return endless_graph(graph, random=random, **shape)


def _fill(chain: GraphChain, params: Params, start: str, initial: ArrayLike | None) -> None:
    """Open the first generations, and put the agents on them."""
    state = chain.state
    if state.L >= state.max_length:
        raise InputError(f"The graph has {state.L:,} roots, which counts as runaway. Raise max_length.")
    if start == "long":
        if initial is not None:
            raise InputError("initial and start=long both set the first generations. Remove one.")
        while chain.open_generation(state.max_length // 2):
            pass
        agents = long_lattice(dataclasses.replace(params, Q=2), 2 * int(state.L))[: int(state.depth) + 1]
    else:
        agents = initial_agents(initial, state.max_length)
        if not all(chain.open_generation(state.max_length - 1) for _ in agents[1:]):
            raise InputError(
                f"initial has {agents.size} generations, but the graph has only {state.depth + 1:.0f} within "
                "max_length ideas. Shorten it, or raise max_length."
            )
    chain.fill(agents[::-1])


def _describe_bad_rate(state: GraphState, formulas: Mapping[str, Formula]) -> str:
    name, formula = list(formulas.items())[state.bad_rule]
    values = {"n": state.bad_n, "generation": state.bad_generation} if name != "entry" else {}
    values |= {"L": state.L, "N": state.agents, "t": state.t}
    where = ", ".join(f"{variable}={value:.6g}" for variable, value in values.items())
    return (
        f"The rule for {name}, {formula.text}, gives the rate {state.bad_rate:.6g} at {where}. A rate must be "
        "finite and not negative: bound it, as in max(0, ...)."
    )
