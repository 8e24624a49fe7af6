"""Refinement: new axis values where the regime changes between neighbours."""

from pathlib import Path

import dask
import numpy as np

import analysis
from innovcore._support.checks import Floats

from .._design.grid import Grid, round_significant


def midpoints(store: Path, grid: Grid, along: list[str]) -> dict[str, Floats]:
    """Return a value midway across each gap of `grid` where the regime changes in any of its cells.

    Only the cells of `grid` are read, whatever else the store holds. So a repeated command refines in the same way.
    """
    axes = {name: np.sort(values) for name, values in grid.axes.items()}
    regime = analysis.regimes(analysis.open_sweep(store).sel(axes)).reset_coords(drop=True)
    steps = [abs(regime.diff(name)) > 0 for name in along]
    changes = dask.compute(
        *(step.any(set(step.dims) - {name}) for name, step in zip(along, steps, strict=True))
    )
    return {
        name: round_significant((axes[name][:-1] + axes[name][1:])[changed.values] / 2)
        for name, changed in zip(along, changes, strict=True)
    }
