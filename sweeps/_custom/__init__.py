"""Users' solvers: finding one, wrapping a plain function, noticing changes to its code, and pickling it."""

from .digest import source_digest as source_digest
from .function import FunctionSolver as FunctionSolver
from .function import Outputs as Outputs
from .loading import load_solver as load_solver
from .loading import target_of as target_of
from .pickling import PicklableSolver as PicklableSolver
