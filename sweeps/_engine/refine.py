"""Refinement: new axis values where the regime changes between neighbours."""

from pathlib import Path

import dask
import numpy as np

import analysis

from .._config import rounded
from .._design import Grid


def refined(store: Path, grid: Grid, along: list[str]) -> Grid:
    """Return `grid` with a value midway across each gap where the regime changes in any of its cells.

    Only the cells of `grid` are read, whatever else the store holds. So a rerun retraces the same rounds.
    """
    axes = {name: np.sort(values) for name, values in grid.axes.items()}
    regime = analysis.regimes(analysis.open_sweep(store).sel(axes))
    steps = [abs(regime.diff(name)) > 0 for name in along]
    changes = dask.compute(
        *(step.any(set(step.dims) - {name}) for name, step in zip(along, steps, strict=True))
    )
    middles = {}
    for name, changed in zip(along, changes, strict=True):
        between = (axes[name][:-1] + axes[name][1:]) / 2
        middles[name] = np.array([rounded(value) for value in between[changed.values]])
    return grid.extended(middles)
