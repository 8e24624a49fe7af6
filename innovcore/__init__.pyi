from ._automaton import Run as Run
from ._automaton import simulate as simulate
from ._meanfield import SteadyState as SteadyState
from ._meanfield import Trajectory as Trajectory
from ._meanfield import flow as flow
from ._meanfield import stationary as stationary
from ._model import Params as Params
from ._support import InputError as InputError
