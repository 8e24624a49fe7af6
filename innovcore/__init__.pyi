from ._checks import InputError as InputError
from ._params import Params as Params
from .automaton import Run as Run
from .automaton import simulate as simulate
from .meanfield import SteadyState as SteadyState
from .meanfield import Trajectory as Trajectory
from .meanfield import flow as flow
from .meanfield import stationary as stationary
