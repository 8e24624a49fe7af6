"""``solver=graph``: runs of the stochastic model on any graph, with any rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

import innovcore
from innovcore._graphs.families import SHAPES, FiniteGraph, check_truss
from innovcore._graphs.rules import DEFAULT_RULES, own_parameters, read_rules
from innovcore._graphs.settings import ENGINES, SHAPE_DEFAULTS, STATUSES, refuse_unused, stretches
from innovcore._model.params import PARAMETERS, Params
from innovcore._support.checks import Floats, InputError, suggestion
from innovcore._support.words import counted

from .._common.messages import say
from .._contract.declarations import Coordinate, Option, Parameter, Variable
from .._contract.results import WrongResult
from .._contract.solver import Cells
from .automaton import ANY_PARAMS, Automaton
from .model_parameters import MODEL

_RATES = {name: each for name, each in MODEL.items() if name not in SHAPE_DEFAULTS}
SHAPE_PARAMETERS = {
    "K": Parameter(1, "chains of the truss", low=1, kind=int),
    "gamma": Parameter(0, "probability of a link to another chain", low=0),
    "Q": Parameter(3, "branching ratio", low=2, kind=int),
    "d": Parameter(2, "dimension of the lattice", low=1, kind=int),
}
_COST = 6.0  # Of one chain, as a multiple of the line's.


@dataclass
class Graph(Automaton):
    """The settings are explained in conf/solver/graph.yaml."""

    graph: Any = "truss"
    roots: Any = None
    directed: bool | None = None
    rules: Any = field(default_factory=DEFAULT_RULES.copy)
    extinction: Any = False
    reduced: Any = False
    _own: FiniteGraph | None = None

    version = 1
    parameters = _RATES | SHAPE_PARAMETERS
    statuses = STATUSES
    options = Automaton.options | {
        "engine": Option("simulation engine", ENGINES),
        "extinction": Option("whether obsolescence also takes the front", (False, True)),
        "reduced": Option("whether the paper's line stands in for the graph", (False, True)),
    }

    def declare_parameters(self, config: Mapping[str, Any]) -> None:
        """Choose the ``model.*`` keys: the rates, those that shape the chosen graph, and those that the rules add."""
        graph, rules = config["solver"].get("graph"), config["solver"].get("rules")
        given = config["model"] if isinstance(config.get("model"), dict) else {}
        shapes = graph if isinstance(graph, list) else [graph]
        if shapes and all(isinstance(each, str) and each in SHAPES for each in shapes):
            self.options = self.options | {"graph": Option("graph of ideas", tuple(SHAPES))}
        elif isinstance(graph, str) and Path(graph).expanduser().exists():
            shapes = []
        else:
            raise InputError(
                f"solver.graph={graph} is neither a file nor one of {', '.join(SHAPES)}, nor a list of those."
            )
        known = _RATES | {
            name: SHAPE_PARAMETERS[name] for shape in SHAPES if shape in shapes for name in SHAPES[shape]
        }
        added = own_parameters(rules)
        for name in given:
            refuse_unused(name, shapes, f"model.{name}")
        if not (config.get("points") or {}).get("table"):  # Otherwise a column may give a parameter.
            read_rules(rules, [*known, *given])
        for name in given.keys() - {*known, *added}:
            raise InputError(f"No rule uses model.{name}. {suggestion(str(name), [*known, *added])}")
        for gamma in np.ravel(np.array(given.get("gamma"), object)):
            if isinstance(gamma, Real):
                check_truss(1, float(gamma))
        self.parameters = known | {name: Parameter("???", name) for name in added}

    def check(self) -> None:
        self._check_settings()
        stretches(ANY_PARAMS, dict.fromkeys(self._added(), 1.0), self.shocks, self.t_max)
        rules = read_rules(self.rules, self.parameters)
        self.rules = {name: "".join(formula.text.split()) for name, formula in rules.items()}
        if "graph" in self.options and (self.roots, self.directed) != (None, None):
            raise InputError("solver.roots and solver.directed are for a graph from a file. Remove them.")
        if "graph" not in self.options and self._own is None:
            if np.any(self.reduced):
                raise InputError("The paper has no reduction of your own graph. Remove solver.reduced.")
            self._own = self._read_graph()
        if self._own and self._own.roots.size >= self.max_length:
            ideas = len(self._own.names)
            raise InputError(f"So many roots count as runaway. Raise solver.max_length above {ideas}.")

    def variables(self) -> dict[str, Variable]:
        variables = {
            "L": Variable("live ideas", ("time",)),
            "n0": Variable("agents on the front", ("time",)),
            "N": Variable("agents on the graph", ("time",)),
            "depth": Variable("deepest generation opened", ("time",)),
            "profile": Variable("agents in each generation at the end of the run", ("x",)),
            "snapshots": Variable("agents in each generation", ("snapshot", "x")),
            "t_end": Variable("time at which the run ended"),
            "events": Variable("events fired, plus two per live idea in each leap"),
        }
        return variables | (
            {"opened": Variable("time at which the idea was opened", ("idea",))} if self._own else {}
        )

    def coordinates(self) -> dict[str, Coordinate]:
        origin = "oldest live one" if self.mirrored else "deepest"
        coordinates = super().coordinates()
        coordinates["x"] = Coordinate(f"generations from the {origin}", coordinates["x"].values)
        if self._own is None:
            return coordinates
        names, piece = np.array(self._own.names), self._own.piece
        return coordinates | {
            "idea": Coordinate("idea of the graph", names),
            "generation": Coordinate(
                "distance from the graph's roots, or -1", piece.generations, dims=("idea",)
            ),
            "link": Coordinate("link of the graph", np.arange(piece.parents.size)),
            "link_parent": Coordinate(
                "where a link of the graph begins", names[piece.parents], dims=("link",)
            ),
            "link_child": Coordinate("where a link of the graph ends", names[piece.children], dims=("link",)),
        }

    def seconds(self, cells: Cells) -> Floats:
        line = super().seconds({**cells, "Q": np.full(cells["r"].shape, 2.0)})
        return np.asarray(_COST * cells.get("K", 1) * line)

    def warm_up(self) -> None:
        innovcore.simulate_graph(ANY_PARAMS, 1e-3, seed=0)

    def _simulate(self, cell: dict[str, Any], seed: np.random.SeedSequence) -> tuple[Any, dict[str, Any]]:
        shape = {name: cell[name] for name in SHAPES.get(cell.get("graph", ""), ())}
        graph, rules = self._own or cell["graph"], self.rules
        if cell["reduced"]:
            # A copy reaches the y-th site ever made with the probability (1 - 1/y)**(d - 1) / (Q - 1).
            share = f"(1-1/(generation+2))**{shape.get('d', 1) - 1}/{shape.get('Q', 2) - 1}"
            graph, shape, rules = "truss", {}, rules | {"replication": f"({rules['replication']})*{share}"}
        try:
            run = innovcore.simulate_graph(
                Params(**{name: cell[name] for name in PARAMETERS if name in (*_RATES, *shape)}),
                self.t_max,
                graph=graph,
                rules=rules,
                parameters={name: cell[name] for name in self._added()},
                **{name: shape[name] for name in shape.keys() - PARAMETERS},
                **{name: cell[name] for name in ("engine", "founder", "start", "extinction")},
                **self._shared_arguments(seed),
            )
        except InputError as error:
            raise WrongResult(str(error)) from None  # It is clear as it stands, without its type.
        return run, {
            "opened": [run.opened.get(name, np.nan) for name in self._own.names]
        } if self._own else {}

    def _added(self) -> Sequence[str]:
        return [name for name in self.parameters if name not in (*_RATES, *SHAPE_PARAMETERS)]

    def _read_graph(self) -> FiniteGraph:
        from analysis._data.graph_files import read_graph

        found = read_graph(self.graph, directed=self.directed, notify=lambda note: say(f"note: {note}"))
        graph = FiniteGraph(found, found.edges, found.is_directed(), self.roots)
        kind = "directed" if found.is_directed() else "undirected"
        roots = (
            f"the root {graph.names[graph.roots[0]]}"
            if graph.roots.size == 1
            else f"{graph.roots.size:,} roots"
        )
        unreached = int((graph.piece.generations < 0).sum())
        rest = f" No path from there reaches {counted(unreached, 'idea')}." if unreached else ""
        if len(found) >= self.max_length:
            rest += f" A run ends as runaway at solver.max_length={self.max_length} live ideas."
        say(
            f"{self.graph} has {len(found):,} ideas, {counted(len(found.edges), f'{kind} link')} and {roots}.{rest}"
        )
        return graph
