"""Rank the cells of a stored mean-field sweep by how well they fit a curve.

The *box* is the range that a fit searches, and a *stretch* is its coordinate for the horizontal scale a. Both are
explained in search_box.py.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from innovcore._support.checks import Floats, InputError, whole
from innovcore._support.words import counted

from .fit_problem import Problem
from .fit_result import ModelCurve
from .global_search import THOROUGH
from .levenberg_marquardt import descend
from .orientations import Window, choose_orientation, list_candidates
from .residuals import best_stretches
from .search_box import (
    MAX_DISTANCE,
    MAX_LENGTH,
    MIN_LENGTH,
    PARAMETERS,
    distance_at,
    format_fixed,
    max_sites,
    nearest_point,
    stretch_quantiles,
)

MAX_CELLS = 2_000_000
_CELLS_PER_CALL = 2000  # Compiled code cannot be interrupted, so each call is kept short.
_STRETCHES_SCANNED = 40  # For each cell, before the best of them is refined.
_REPORTED = ("delta", "r_o_over_r", "r_d_over_r", "L")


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
        How many of the best cells give the spread of Δ, and are refined to a local optimum.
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
    candidates, _ = list_candidates(curve, **settings, window=window, Q=Q, fixed=fixed, sigma=sigma)
    problem = candidates[0]  # All have the same fixed values and Q.
    common_q = problem.q if Q is not None or "Q" in curve.attrs else None
    lengths, sweep_coords = _read_sweep(sweep)
    cells, notes = _cells_in_range(lengths, sweep_coords, problem.fixed, common_q)

    scan = functools.cache(lambda each: _fit_scales(each, cells))
    problem = choose_orientation(
        candidates,
        least_squares=lambda each: scan(each)[0].min(),
        level=0.95,
        tie_break=lambda each: each.orientation != "reversed",
    )
    squares, stretches = scan(problem)
    order = np.argsort(squares, kind="stable")[: np.isfinite(squares).sum()]
    if not order.size:
        raise InputError("No cell of the sweep has a profile that reaches the curve's points.")
    if unusable := squares.size - order.size:
        notes.append(f"Left out {counted(unusable, 'cell')} without a finite, positive profile.")
    cells, stretches = cells.iloc[order], stretches[order]

    sites = np.array([max_sites(problem.scaled_curve, L) for L in cells.L]) * np.exp(stretches)
    reported = {name: cells[name].to_numpy(copy=True) for name in _REPORTED}
    columns = {"rms": problem.rms(squares[order]), **reported, "a": sites / problem.span}
    for n in range(min(best, order.size)):
        for name, value in _refine(problem, cells.iloc[n], stretches[n], columns["a"][n]).items():
            columns.setdefault(name, np.full(order.size, np.nan))[n] = value
    top = columns["delta"][:best]
    spread = {
        "delta_min": top.min(),
        "delta_max": top.max(),
        "delta_std": top.std(ddof=1) if len(top) > 1 else 0.0,
    }
    coords: dict[str, Any] = {"rank": np.arange(1, order.size + 1)}
    for name, values in sweep_coords.items():
        is_taken = name in ("rank", *columns, *spread)
        coords[f"{name}_sweep" if is_taken else name] = ("rank", values[cells.index])
    attrs = {"orientation": problem.orientation, "loss": problem.loss, "notes": [*notes, *problem.notes]}
    return xr.Dataset({name: ("rank", values) for name, values in columns.items()} | spread, coords, attrs)


def _cells_in_range(
    L: Floats, coords: dict[str, Any], fixed: Mapping[str, float], common_q: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the cells that lie in the fit's search range and have the fixed values, and a note on the others.

    Each cell is a row, with its place in `L` as the index. Death and obsolescence are in units of r q.
    """
    with np.errstate(divide="ignore", invalid="ignore"):  # A user's solver may take any rates.
        q = 1 / (coords.get("Q", np.full(L.size, 2.0)) - 1)
        death = coords["r_d"] / coords["r"] / q
        obsolescence = coords["r_o"] / coords["r"] / q
        q = q if common_q is None else np.full(L.size, common_q)
        cells = pd.DataFrame({"death": death, "obsolescence": obsolescence, "L": L, "q": q})
        cells["delta"] = q * (death + obsolescence - 2).round(14) / math.sqrt(2)
        cells["r_o_over_r"] = q * obsolescence
        cells["r_d_over_r"] = q * death
    in_range = (death > 0) & (obsolescence > 0) & (cells["delta"].to_numpy() <= MAX_DISTANCE * q)
    in_range &= (L >= MIN_LENGTH) & (L <= MAX_LENGTH)
    for name in fixed.keys() & _REPORTED:
        in_range &= np.isclose(cells[name], fixed[name], rtol=1e-6, atol=1e-12)
    balanced = np.isfinite(L) & (L > 1)
    note = (
        f"Of the sweep's {counted(L.size, 'cell')}, {in_range.sum():,} lie in the search range; left out "
        f"{np.isnan(L).sum():,} unfinished or failed, {(np.isinf(L) | (L <= 1)).sum():,} "
        f"runaway or collapsed, and {(balanced & ~in_range).sum():,} outside it."
    )
    if not in_range.any():
        also = f", with {format_fixed(fixed)}" if fixed else ""
        raise InputError(f"{note} It takes 5 <= L <= 1e4, rates above 0 and Delta <= 100 q{also}.")
    return cells[in_range], [note]


def _read_sweep(sweep: xr.Dataset) -> tuple[Floats, dict[str, Any]]:
    """Return the lengths and the coordinates, each with shape (cells,)."""
    L = sweep.data_vars.get("L") if isinstance(sweep, xr.Dataset) else None
    if (
        L is None
        or {"time", "replicate"} & {*L.dims, *L.coords}
        or not all(name in L.coords and L[name].dtype.kind in "fiu" for name in ("r", "r_d", "r_o"))
    ):
        raise InputError(
            "Ranking needs a mean-field sweep: one steady-state L for each r, r_d and r_o. "
            "Make one with python -m sweeps +experiment=fit_grid."
        )
    if L.size > MAX_CELLS:
        raise InputError(f"The sweep has {L.size:,} cells, and the limit is {MAX_CELLS:,}. Select a part.")
    coords = {str(name): L[name].variable.set_dims(dict(L.sizes)).values.ravel() for name in L.coords}
    return L.values.ravel().astype(float), coords


def _fit_scales(problem: Problem, cells: pd.DataFrame) -> tuple[Floats, Floats]:
    """Fit only a and b. Return each cell's least sum of squares, and the STRETCH at which it is reached."""
    death, obsolescence, L = cells[["death", "obsolescence", "L"]].to_numpy().T
    squares, stretches = np.empty((2, len(cells)))
    grid = stretch_quantiles(problem.scaled_curve, np.linspace(0, 1, _STRETCHES_SCANNED))
    # The box depends on q only through a fixed height. Without one, all cells can share a box.
    box_q = cells.q.to_numpy() if "b" in problem.fixed else np.full(len(cells), problem.q)
    for q in np.unique(box_q):
        box = replace(problem, Q=1 + 1 / q).box
        rows = np.flatnonzero(box_q == q)
        for block in np.array_split(rows, math.ceil(len(rows) / _CELLS_PER_CALL)):
            squares[block], stretches[block] = best_stretches(
                problem.scaled_curve, box, death[block], obsolescence[block], L[block], grid
            )
    squares[stretches > 0] = np.inf  # A fixed a is too large for these cells' lattices.
    return squares, stretches


def _refine(problem: Problem, cell: pd.Series, stretch: float, a: float) -> dict[str, Any]:
    """Return one cell's best height b, and the local optimum that a descent from the cell leads to."""
    q, L = float(cell.q), float(cell.L)
    death, obsolescence = float(cell.death), float(cell.obsolescence)
    problem = replace(problem, Q=1 + 1 / q)
    start = nearest_point(problem.box, death, obsolescence, L, stretch)
    squares, point = descend(problem.scaled_curve, problem.box, start, *THOROUGH, keep_distance=False)
    refined = ModelCurve.at(problem, point)
    return {
        "b": ModelCurve(problem, q * death, q * obsolescence, L, a).with_best_height().b,
        "refined_rms": problem.rms(squares),
        "refined_delta": q * distance_at(problem.box, point),
        **{f"refined_{name}": getattr(refined, name) for name in PARAMETERS},
    }
