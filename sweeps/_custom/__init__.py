"""Users' solvers: finding one, making a solver of a function, telling when it changes, and sending it to workers."""

from .function import Function as Function
from .function import Outputs as Outputs
from .loading import load_solver as load_solver
from .loading import target_of as target_of
from .source import source_digest as source_digest
from .travel import Portable as Portable
