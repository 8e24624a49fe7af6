"""The cells of a stored mean-field sweep, ranked against a curve."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from innovcore._support import Floats, InputError, counted, whole

from .box import distance, encode, widest
from .grid import Cells, cells_of
from .misfit import best_stretch
from .model import Model
from .orientations import Window, choose, options_for
from .problem import Problem
from .search import settle, stretches

_BLOCK = 2000  # Cells in one call of the kernel, so that Ctrl-C is answered.


def rank_cells(
    curve: xr.DataArray,
    sweep: xr.Dataset,
    *,
    best: int = 5,
    orientation: str | None = None,
    loss: str | None = None,
    offset: float | None = None,
    horizon: float | None = None,
    window: Window | None = None,
    Q: float | None = None,
    fixed: Mapping[str, float] | None = None,
    sigma: ArrayLike | str | bool | None = None,
) -> xr.Dataset:
    """Rank a mean-field sweep's cells by how well they fit a curve, and refine from the best.

    A cell stands for the exact profile at its rates and stored L, and only the scales a and b are fitted.
    The spread of the best cells reflects the grid. It is not a confidence interval, which `fit` gives.

    Parameters
    ----------
    curve, orientation, loss, offset, horizon, window, sigma
        As in `fit`.
    sweep
        Steady states, as from `open_sweep`: one ``L`` for each cell, with the coordinates ``r``, ``r_d``, ``r_o``
        and, unless it is 2, ``Q``. Cells outside the range that `fit` searches are left out.
    best
        How many cells to take the spread of, and to refine from.
    Q
        The branching ratio to map every cell onto, which keeps its shape. The default is the curve's own, or
        else each cell's.
    fixed
        As in `fit`. Only cells that have the fixed rates or length are ranked.

    Returns
    -------
    xarray.Dataset
        Along ``rank``, from 1: ``rms``, ``delta``, ``r_o_over_r``, ``r_d_over_r``, ``L`` and ``a``, with the
        sweep's parameters and labels as coordinates. For the `best` cells, ``b``, and the local optimum that each
        leads to as ``refined_rms``, ``refined_delta`` and so on. With `sigma`, both RMS are weighted. The scalars
        ``delta_min``, ``delta_max`` and ``delta_std`` are the best cells' spread. The attribute ``notes`` counts
        the cells that were left out.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> ranked = analysis.rank_cells(curve, analysis.open_sweep("results/fit_grid.zarr"), orientation="forward")
    >>> bool(ranked.refined_rms[0] <= ranked.rms[0] <= ranked.rms[1])
    True
    """
    best = whole("best", best, low=1)
    settings = {"orientation": orientation, "loss": loss, "offset": offset, "horizon": horizon}
    options = options_for(curve, **settings, window=window, Q=Q, fixed=fixed, sigma=sigma)
    mapped = Q is not None or "Q" in curve.attrs
    cells, notes = cells_of(sweep, options.peers[0].held, options.peers[0].q if mapped else None)

    scan = functools.cache(lambda each: _scan(each, cells))
    problem = choose(
        options, lambda each: scan(each)[0].min(), 0.95, lambda each: each.orientation != "reversed"
    )
    squares, stretch = scan(problem)
    order = np.argsort(squares, kind="stable")[: np.isfinite(squares).sum()]
    if not order.size:
        raise InputError("No cell of the sweep has a profile that reaches the curve's points.")
    if order.size < squares.size:
        notes.append(
            f"Left out {counted(squares.size - order.size, 'cell')} without a finite, positive profile."
        )
    cells, stretch = cells.at(order), stretch[order]
    sites = np.array([widest(problem.points, length) for length in cells.L]) * np.exp(stretch)
    columns = {
        "rms": problem.rms(squares[order]),
        **cells.quantities(),
        "a": sites / problem.span,
    }
    for n in range(min(best, order.size)):
        for name, value in _refined(problem, cells.at(n), stretch[n], columns["a"][n]).items():
            columns.setdefault(name, np.full(order.size, np.nan))[n] = value
    top = columns["delta"][:best]
    spread = {"delta_min": top.min(), "delta_max": top.max(), "delta_std": top.std(ddof=min(len(top) - 1, 1))}
    taken = {"rank", *columns, *spread}
    coords = {name + "_sweep" * (name in taken): ("rank", values) for name, values in cells.coords.items()}
    return xr.Dataset(
        {name: ("rank", values) for name, values in columns.items()} | spread,
        {"rank": np.arange(1, order.size + 1), **coords},
        {"orientation": problem.orientation, "loss": problem.loss, "notes": [*notes, *problem.notes]},
    )


def _scan(problem: Problem, cells: Cells) -> Floats:
    """Return each cell's least sum of squares and its STRETCH, with shape (2, cells)."""
    found = np.empty((2, cells.L.size))
    # A held height is relative to q. Without one, all cells can share a problem.
    scales = cells.q if "b" in problem.held else np.full(cells.L.size, problem.q)
    grid = stretches(problem.points, np.linspace(0, 1, 40))
    for q in np.unique(scales):
        box, rows = _with_q(problem, q).box, np.flatnonzero(scales == q)
        for block in np.array_split(rows, math.ceil(len(rows) / _BLOCK)):
            part = cells.at(block)
            found[:, block] = best_stretch(problem.points, box, part.death, part.obsolescence, part.L, grid)
    found[0, found[1] > 0] = np.inf  # A held scale that is too large for the cell's lattice.
    return found


def _refined(problem: Problem, cell: Cells, stretch: float, a: float) -> dict[str, Any]:
    q, death, obsolescence, L = (float(each) for each in (cell.q, cell.death, cell.obsolescence, cell.L))
    problem = _with_q(problem, q)
    optimum = settle(problem.points, problem.box, encode(problem.box, death, obsolescence, L, stretch))
    refined = Model.at(problem, optimum.model)
    return {
        "b": Model(problem, q * death, q * obsolescence, L, a).scaled().b,
        "refined_rms": problem.rms(optimum.squares),
        "refined_delta": q * distance(problem.box, optimum.model),
        "refined_r_o_over_r": refined.obsolescence,
        "refined_r_d_over_r": refined.death,
        "refined_L": refined.L,
        "refined_a": refined.a,
        "refined_b": refined.b,
    }


def _with_q(problem: Problem, q: float) -> Problem:
    return replace(problem, Q=1 + 1 / q)
