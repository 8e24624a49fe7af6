"""What a solver tells the engine, which knows no physics."""

from .solver import MAX_SITES as MAX_SITES
from .solver import Cells as Cells
from .solver import Coordinate as Coordinate
from .solver import Option as Option
from .solver import Solver as Solver
from .solver import Variable as Variable
