"""The mean field. `innovcore` itself has the same names."""

from ._meanfield import SteadyState, Trajectory, flow, stationary

__all__ = ["SteadyState", "Trajectory", "flow", "stationary"]
