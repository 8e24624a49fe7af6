"""Our solvers, written on the same interface as a user's.

Reading any config imports them, so they import numba only when they compute.
"""

from .._contract.solver import Solver
from .automaton import Automaton
from .flow import Flow
from .graph import Graph
from .meanfield import MeanField

SOLVERS: dict[str, type[Solver]] = {
    "automaton": Automaton,
    "flow": Flow,
    "graph": Graph,
    "meanfield": MeanField,
}
