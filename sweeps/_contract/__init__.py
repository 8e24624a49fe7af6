"""The interface between a solver and the sweep engine, which knows no physics."""

from .declarations import Coordinate as Coordinate
from .declarations import Option as Option
from .declarations import Parameter as Parameter
from .declarations import Variable as Variable
from .results import WrongResult as WrongResult
from .results import as_real_array as as_real_array
from .results import check_result as check_result
from .results import report_user_errors as report_user_errors
from .results import status_meanings as status_meanings
from .solver import Cells as Cells
from .solver import Solver as Solver
from .solver import parameters_of as parameters_of
from .solver import settings_of as settings_of
