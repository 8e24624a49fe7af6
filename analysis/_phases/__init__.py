"""Regimes, the boundaries between them, and the shape of profiles."""

from ._boundaries import paper_boundaries, phase_boundary, runaway_distance
from ._profiles import mean_profile, rescaled_profile
from ._pseudogap import pseudogap
from ._regimes import regimes

__all__ = [
    "mean_profile",
    "paper_boundaries",
    "phase_boundary",
    "pseudogap",
    "regimes",
    "rescaled_profile",
    "runaway_distance",
]
