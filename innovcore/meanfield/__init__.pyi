from ._flow import Trajectory as Trajectory
from ._flow import flow as flow
from ._steady import SteadyState as SteadyState
from ._steady import stationary as stationary
