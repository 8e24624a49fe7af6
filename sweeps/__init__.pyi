from ._common.messages import SweepError as SweepError
from ._contract.declarations import Coordinate as Coordinate
from ._contract.declarations import Option as Option
from ._contract.declarations import Parameter as Parameter
from ._contract.declarations import Variable as Variable
from ._contract.solver import Solver as Solver
from ._engine.driver import run as run
