"""What a solver tells the engine, which knows no physics."""

from .declarations import Coordinate as Coordinate
from .declarations import Option as Option
from .declarations import Parameter as Parameter
from .declarations import Variable as Variable
from .inspection import WrongResult as WrongResult
from .inspection import blamed as blamed
from .inspection import conformed as conformed
from .inspection import numbers as numbers
from .inspection import parameters_of as parameters_of
from .inspection import settings_of as settings_of
from .inspection import status_meanings as status_meanings
from .solver import Cells as Cells
from .solver import Solver as Solver
