"""The cells of a stored mean-field sweep, ranked against a curve."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError, counted, whole

from . import kernels as box
from .problem import Problem, Window, problems
from .result import Model
from .search import distance, encode, polish, stretches

MAX_CELLS = 2_000_000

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
) -> xr.Dataset:
    """Rank a mean-field sweep's cells by how well they fit a curve, and refine from the best.

    A cell stands for the exact profile at its rates and stored L, and only the scales a and b are fitted.
    The spread of the best cells reflects the grid. It is not a confidence interval, which `fit` gives.

    Parameters
    ----------
    curve, orientation, loss, offset, horizon, window
        As in `fit`.
    sweep
        A mean-field sweep, from `open_sweep`. Cells outside the range that `fit` searches are left out.
    best
        How many cells to take the spread of, and to refine from.
    Q
        The branching ratio to map every cell onto, which keeps its shape. The default is the curve's own, or
        else each cell's.

    Returns
    -------
    xarray.Dataset
        Along ``rank``, from 1: ``rms``, ``delta``, ``r_o_over_r``, ``r_d_over_r``, ``L`` and ``a``, with the
        sweep's parameters as coordinates. For the `best` cells, ``b``, and the local optimum that each leads to
        as ``refined_rms``, ``refined_delta`` and so on. The scalars ``delta_min``, ``delta_max`` and
        ``delta_std`` are their spread. The attribute ``notes`` counts the cells that were left out.
    """
    best = whole("best", best, low=1)
    options = problems(
        curve, orientation=orientation, loss=loss, offset=offset, horizon=horizon, window=window, Q=Q
    )
    cells, notes = _cells(sweep)
    # In units of q, which the kernels take as 1.
    death, obsolescence = (cells[name] / cells["r"] * (cells["Q"] - 1) for name in ("r_d", "r_o"))
    scans = []
    for option in options:
        problem = replace(option, fitted=options[-1].fitted)  # Only fits of the same points compare.
        squares, stretch = _scan(problem, death, obsolescence, cells["L"])
        scans.append((problem, squares, stretch))
    problem, squares, stretch = min(scans, key=lambda scan: scan[1].min())
    order = np.argsort(squares, kind="stable")[: np.isfinite(squares).sum()]
    if not order.size:
        raise InputError("No cell of the sweep has a profile that reaches the curve's points.")
    if order.size < squares.size:
        notes.append(
            f"Left out {counted(squares.size - order.size, 'cell')} without a finite, positive profile."
        )
    cells = {name: values[order] for name, values in cells.items()}
    death, obsolescence, stretch, L = death[order], obsolescence[order], stretch[order], cells.pop("L")
    q = 1 / ((cells["Q"] if Q is None and "Q" not in curve.attrs else np.full(len(L), problem.Q)) - 1)

    points = problem.points()
    columns = {
        "rms": problem.rms(squares[order]),
        "delta": q * np.maximum(death + obsolescence - 2, 0) / math.sqrt(2),
        "r_o_over_r": q * obsolescence,
        "r_d_over_r": q * death,
        "L": L,
        "a": np.array([box.widest(points, length) for length in L]) * np.exp(stretch) / problem.span,
    }
    for n in range(min(best, len(L))):
        own = replace(problem, Q=1 + 1 / q[n])
        optimum = polish(points, encode(death[n], obsolescence[n], L[n], stretch[n]))
        refined = Model.at(own, optimum.model)
        row = {
            "b": Model.scaled(own, q[n] * death[n], q[n] * obsolescence[n], L[n], columns["a"][n]).b,
            "refined_rms": problem.rms(optimum.squares),
            "refined_delta": q[n] * distance(optimum.model),
            "refined_r_o_over_r": refined.obsolescence,
            "refined_r_d_over_r": refined.death,
            "refined_L": refined.L,
            "refined_a": refined.a,
            "refined_b": refined.b,
        }
        for name, value in row.items():
            columns.setdefault(name, np.full(len(L), np.nan))[n] = value
    top = columns["delta"][:best]
    return xr.Dataset(
        {name: ("rank", values) for name, values in columns.items()}
        | {"delta_min": top.min(), "delta_max": top.max(), "delta_std": top.std(ddof=min(len(top) - 1, 1))},
        {"rank": np.arange(1, len(L) + 1)} | {name: ("rank", values) for name, values in cells.items()},
        {"orientation": problem.orientation, "loss": problem.loss, "notes": [*notes, *problem.notes]},
    )


def _cells(sweep: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    """Return L and the parameters of the cells that lie in the fit's search range, and notes."""
    if not isinstance(sweep, xr.Dataset) or sweep.attrs.get("solver") != "meanfield":
        raise InputError(
            "Ranking needs a mean-field sweep. Make one with python -m sweeps +experiment=fit_grid."
        )
    if sweep["L"].size > MAX_CELLS:
        raise InputError(
            f"The sweep has {sweep['L'].size:,} cells, and the limit is {MAX_CELLS:,}. Select a part."
        )
    L = sweep["L"].compute()
    cells = {str(name): L[name].broadcast_like(L).transpose(*L.dims).values.ravel() for name in L.coords}
    cells["L"] = L.values.ravel()
    death, obsolescence = (cells[name] / cells["r"] * (cells["Q"] - 1) for name in ("r_d", "r_o"))
    excess, slack = death + obsolescence - 2, 1e-12
    inside = (death > 0) & (death <= 2 + slack) & (obsolescence > 0)
    inside &= (excess >= -slack) & (excess <= math.sqrt(2) * box.MAX_DISTANCE)
    inside &= (cells["L"] >= box.SHORTEST) & (cells["L"] <= box.LONGEST)
    steady = np.isfinite(cells["L"]) & (cells["L"] > 1)
    note = (
        f"Of the sweep's {counted(L.size, 'cell')}, {inside.sum():,} lie in the search range; left out "
        f"{np.isnan(cells['L']).sum():,} unfinished or failed, {(np.isinf(cells['L']) | (cells['L'] <= 1)).sum():,} "
        f"runaway or collapsed, and {(steady & ~inside).sum():,} outside it."
    )
    if not inside.any():
        raise InputError(f"{note} It takes 5 <= L <= 1e4, r_d/r <= 2q and r_d/r + r_o/r >= 2q.")
    return {name: values[inside] for name, values in cells.items()}, [note]


def _scan(problem: Problem, death: Floats, obsolescence: Floats, L: Floats) -> Floats:
    points = problem.points()
    grid = stretches(points, np.linspace(0, 1, 40))
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(L), _BLOCK)]
    return np.hstack([box.best_stretch(points, death[b], obsolescence[b], L[b], grid) for b in blocks])
