"""The model's parameters as one parameter or free axis moves, also between and beyond the swept values."""

from collections.abc import Callable
from graphlib import TopologicalSorter

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from innovcore import InputError
from innovcore._model import PARAMETERS
from innovcore._support import Floats, Formula, choice

from .._dataset import Labelled, by_chunk, end_time, labelled, setting

Mask = NDArray[np.bool_]
Point = dict[str, Floats]
"""The model's parameters after any shocks, and ``founder``, as arrays that broadcast."""

_FAR = np.concatenate([[1e-100], np.geomspace(1e-6, 1e6, 97), [1e100]])
_SCANNED = 64
_HALVINGS = 64


class Line:
    """The lines along one coordinate of `data`, one through each of its cells.

    What is tied to `along` moves with it, shocks included. `fixed` holds the coordinates that do not.
    """

    def __init__(self, data: Labelled, along: str) -> None:
        if missing := [name for name in PARAMETERS if name not in data.coords and name != along]:
            raise InputError(
                f"The data have no coordinate {missing[0]}. Select from a sweep without drop=True."
            )
        formulas = {name: Formula(text) for name, text in data.attrs.get("formulas", {}).items()}
        used = [name for formula in formulas.values() for name in formula.names]
        self.data, self.along = data, choice("along", along, dict.fromkeys([*PARAMETERS, *used]))
        self.end = end_time(data)
        self.tied: dict[str, Formula] = {}
        for name in TopologicalSorter({name: each.names for name, each in formulas.items()}).static_order():
            if name != along and name in formulas and {along, *self.tied} & {*formulas[name].names}:
                self.tied[name] = formulas[name]
        self.shocks = [
            {
                key: f"shocks_{index}_{key}" if isinstance(value, str) else value
                for key, value in shock.items()
            }
            for index, shock in enumerate(setting(data, "shocks") or ())
        ]
        names = [*PARAMETERS, "founder", *(name for formula in self.tied.values() for name in formula.names)]
        names += [value for shock in self.shocks for value in shock.values() if isinstance(value, str)]
        self.fixed = {
            name: xr.DataArray(data[name].variable.astype(float))
            for name in names
            if name in data.coords and name != along and name not in self.tied
        }

    def at(self, position: ArrayLike, *fixed: ArrayLike) -> Point:
        """Return the parameters at a position, given the values of `fixed` in order."""
        given = zip([self.along, *self.fixed], [position, *fixed], strict=True)
        known = {"founder": np.ones(())} | {name: np.asarray(value, float) for name, value in given}
        for name, formula in self.tied.items():
            known[name] = formula.evaluate(known)
        point = {name: known[name] for name in (*PARAMETERS, "founder")}
        since = dict.fromkeys(PARAMETERS, np.array(-np.inf))
        for shock in self.shocks:
            values = {key: known[value] if isinstance(value, str) else value for key, value in shock.items()}
            time = values.pop("t")
            for name, value in values.items():
                # Where a shock sets `along` itself to a number, that number is what moves.
                if name != self.along or shock[name] in self.tied:
                    latest = (time >= since[name]) & (time < self.end)
                    point[name] = np.where(latest, value, point[name])
                    since[name] = np.where(latest, time, since[name])
        return point

    def solve(
        self, condition: Callable[[Point], Mask], check: Callable[[Point], Mask] | None = None
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """Return where `condition` changes, and whether `check` holds on both sides of there.

        Where it never changes they are NaN, and whether `check` holds all along.
        """

        def find(*fixed: Floats) -> tuple[Floats, Floats]:
            with np.errstate(all="ignore"):
                return self._find(condition, check or condition, fixed)

        value, holds = by_chunk(find, *((each, []) for each in self.fixed.values()), outputs=2)
        moved = [self.along, *self.tied]
        value, holds = (
            labelled(each, self.data).drop_vars(moved, errors="ignore") for each in (value, holds)
        )
        return value, holds.astype(bool)

    def _find(
        self, condition: Callable[[Point], Mask], check: Callable[[Point], Mask], fixed: tuple[Floats, ...]
    ) -> tuple[Floats, Floats]:
        def side(position: ArrayLike) -> Floats:
            point = self.at(position, *fixed)
            return np.where(_in_range(point), condition(point), np.nan)

        scan, remoteness = self._scan()
        shape = np.broadcast_shapes(*(each.shape for each in fixed))
        low, high, best = np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, np.inf)
        before, always = side(scan[0]), np.ones(shape, bool)
        for start, end, remote in zip(scan, scan[1:], remoteness, strict=False):
            after = side(end)
            nearer = (np.abs(after - before) == 1) & (remote < best)
            low[nearer], high[nearer], best[nearer] = start, end, remote
            always &= check(self.at(end, *fixed)) | np.isnan(after)
            before = after
        first = side(low)
        for _ in range(_HALVINGS):
            middle = np.where(low * high > 0, np.sign(low) * np.sqrt(low * high), (low + high) / 2)
            passed = side(middle) != first
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        beside = check(self.at(low, *fixed)) & check(self.at(high, *fixed))
        return low, np.where(np.isnan(low), always, beside).astype(float)

    def _scan(self) -> tuple[Floats, Floats]:
        """Return positions close enough to part the roots, and how far each gap is from the swept values."""
        held = self.data[self.along].values if self.along in self.data.coords else np.ones(1)
        least, most = float(held.min()), float(held.max())
        if self.along not in PARAMETERS:
            far = np.concatenate([-_FAR, _FAR])
        else:
            far = PARAMETERS[self.along].low + _FAR
            far = np.maximum(far, np.nextafter(PARAMETERS[self.along].low, np.inf))
        # With nothing tied to a parameter, each of our conditions changes once at most.
        near = np.linspace(least, most, _SCANNED) if self.tied else np.array([least, most])
        scan = np.union1d(far if self.tied else far[[0, -1]], near[near > far.min()])
        middles = (scan[1:] + scan[:-1]) / 2
        return scan, np.abs(middles - middles.clip(least, most))


def _in_range(point: Point) -> Mask:
    inside = np.array(True)
    for name, (_, low, strict) in PARAMETERS.items():
        inside = inside & np.isfinite(point[name]) & (point[name] > low if strict else point[name] >= low)
    return inside
