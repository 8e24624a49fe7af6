"""Fits of the exact steady profile to curves."""

from ._fit import fit
from ._groups import fit_groups
from ._plots import plot_distances, plot_fit, plot_phase_plane
from ._ranking import rank_cells
from ._result import FitResult

__all__ = ["FitResult", "fit", "fit_groups", "plot_distances", "plot_fit", "plot_phase_plane", "rank_cells"]
