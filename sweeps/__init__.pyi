from ._common import SweepError as SweepError
from ._contract import Coordinate as Coordinate
from ._contract import Option as Option
from ._contract import Parameter as Parameter
from ._contract import Solver as Solver
from ._contract import Variable as Variable
from ._engine import run as run
