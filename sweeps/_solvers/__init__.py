"""Our solvers, on the same contract as a user's. Reading any config imports them, so they import numba late."""

from .._contract import Solver
from .automaton import Automaton
from .flow import Flow
from .meanfield import MeanField
from .model import MODEL as MODEL

SOLVERS: dict[str, type[Solver]] = {"automaton": Automaton, "flow": Flow, "meanfield": MeanField}
