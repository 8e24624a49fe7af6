"""The mean field. `innovcore` itself has the same names."""

from ._meanfield.dynamics import Trajectory, flow
from ._meanfield.steady_states import SteadyState, stationary

__all__ = ["SteadyState", "Trajectory", "flow", "stationary"]
