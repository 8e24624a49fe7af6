"""The model's parameters as one parameter or free axis moves, also between and beyond the swept values."""

from collections.abc import Callable, Mapping
from graphlib import TopologicalSorter

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from innovcore import InputError
from innovcore._model.params import PARAMETERS, Limits
from innovcore._support.checks import Floats, choice
from innovcore._support.formulas import Formula

from ..._dataset.chunkwise import labelled_array
from ..._dataset.contents import Labelled, cell_coordinate, tied_formulas
from ..._dataset.shocks import END, apply_shocks, end_time, listed_shocks
from .front_theory import Mask, Model

Condition = Callable[[Model], Mask]

# A boundary is first bracketed by a scan, and then found by bisection.
_FAR_SCAN = np.concatenate([[1e-100], np.geomspace(1e-6, 1e6, 97), [1e100]])  # Eight points a decade.
_NEAR_SCAN_POINTS = 64  # Within the swept values.
_BISECTIONS = 64  # Enough to reach round-off from the widest bracket.


class ParameterPath:
    """The paths along the coordinate `along`, one through each cell of `data`. `parameters` are the model's.

    Attributes
    ----------
    tied
        The formulas of all that moves with `along`, shocks included, in the order in which to evaluate them.
    fixed
        The coordinates that stay as they are, as arrays that broadcast over `dims`.
    """

    def __init__(self, data: Labelled, along: str, parameters: Mapping[str, Limits] = PARAMETERS) -> None:
        self.parameters = parameters
        if missing := [name for name in parameters if name not in data.coords and name != along]:
            raise InputError(
                f"The data have no coordinate {missing[0]}. Select from a sweep without drop=True."
            )
        formulas = {name: Formula(text) for name, text in tied_formulas(data).items()}
        in_formulas = [name for formula in formulas.values() for name in formula.names]
        self.data = data
        self.along = choice("along", along, dict.fromkeys([*parameters, *in_formulas]))

        self.tied: dict[str, Formula] = {}
        for name in TopologicalSorter({name: each.names for name, each in formulas.items()}).static_order():
            if name != along and name in formulas and {along, *self.tied} & set(formulas[name].names):
                self.tied[name] = formulas[name]

        self.shocks = listed_shocks(data)
        for shock in self.shocks:
            # Where a shock sets the parameter `along` to a value of its own, that value is the one to move.
            if along in parameters and along in shock and shock[along] not in self.tied:
                del shock[along]

        needed = [*parameters, "founder", *(name for formula in self.tied.values() for name in formula.names)]
        needed += [value for shock in self.shocks for value in shock.values() if isinstance(value, str)]
        fixed = {
            name: data[name].variable.astype(float)
            for name in needed
            if name in data.coords and name != along and name not in self.tied
        }
        fixed[END] = self._end_of_paths().variable
        self.dims = list(dict.fromkeys(dim for variable in fixed.values() for dim in variable.dims))
        self.fixed = {name: variable.set_dims(self.dims).values for name, variable in fixed.items()}

    def _end_of_paths(self) -> xr.DataArray:
        """Return the time before which shocks count. If ``t_max`` moves along a path, that must not matter."""
        end = end_time(self.data) if self.shocks else xr.DataArray(np.inf)
        moving = set(self.data[self.along].dims) & set(end.dims) if self.along in self.data.coords else set()
        if not moving:
            return end
        times = [each["t"] for each in self.shocks]
        counts = [end > (cell_coordinate(self.data, t) if isinstance(t, str) else t) for t in times]
        if all(each.all() for each in counts):
            return xr.DataArray(np.inf)
        if any((each.any(moving) != each.all(moving)).any() for each in counts):
            raise InputError(
                f"Some cells along {self.along} end before a shock and others after it. Select those of one kind."
            )
        return end.min(moving)

    def at(self, position: ArrayLike) -> Model:
        """Return the parameters where `along` is `position`."""
        given = {"founder": 1.0, self.along: position, **self.fixed}
        known = {name: np.asarray(value, float) for name, value in given.items()}
        for name, formula in self.tied.items():
            known[name] = formula.evaluate(known)
        shocks = [
            {key: known[value] if isinstance(value, str) else value for key, value in shock.items()}
            for shock in self.shocks
        ]
        return {
            name: apply_shocks(name, known[name], shocks, known[END])
            for name in (*self.parameters, "founder")
        }

    def solve(
        self, condition: Condition, check: Condition | None = None
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """Return the value of `along` at which `condition` changes, and whether `check` holds on both sides of it.

        Of several changes this is the lowest among the swept values, or else the nearest to them. Where there
        is none the results are NaN, and whether `check` holds on the whole path.
        """
        with np.errstate(all="ignore"):
            position, checked = self._find_change(condition, check or condition)
        return self._labelled(position), self._labelled(checked)

    def _labelled(self, values: ArrayLike) -> xr.DataArray:
        array = labelled_array(xr.DataArray(values, dims=self.dims), self.data)
        return array.drop_vars([self.along, *self.tied], errors="ignore")

    def _find_change(self, condition: Condition, check: Condition) -> tuple[Floats, Mask]:
        """Scan and bisect in all cells at once. SciPy's root finders need a continuous function, and ours jump."""

        def side(position: ArrayLike) -> Floats:
            """Return 1 where the condition holds, 0 where it does not, and NaN where a parameter is out of range."""
            p = self.at(position)
            return np.where(_is_in_range(p, self.parameters), condition(p), np.nan)

        scan, distances = self._scan()
        shape = np.broadcast_shapes(*(array.shape for array in self.fixed.values()))
        low, high = np.full(shape, np.nan), np.full(shape, np.nan)
        least_distance = np.full(shape, np.inf)
        always_checked = np.ones(shape, bool)
        before = side(scan[0])
        for start, end, distance in zip(scan[:-1], scan[1:], distances, strict=True):
            after = side(end)
            nearer = (np.abs(after - before) == 1) & (distance < least_distance)
            low[nearer], high[nearer], least_distance[nearer] = start, end, distance
            always_checked &= check(self.at(end)) | np.isnan(after)
            before = after

        low_side = side(low)
        for _ in range(_BISECTIONS):
            # A bracket may span many decades, so take the geometric mean where there is one.
            middle = np.where(low * high > 0, np.sign(low) * np.sqrt(low * high), (low + high) / 2)
            passed = side(middle) != low_side
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        checked_beside = check(self.at(low)) & check(self.at(high))
        return low, np.where(np.isnan(low), always_checked, checked_beside)

    def _scan(self) -> tuple[Floats, Floats]:
        """Return the positions to scan, and the distance of each gap between them from the swept values."""
        swept = self.data[self.along].values if self.along in self.data.coords else np.ones(1)
        least, most = float(swept.min()), float(swept.max())
        if self.along in self.parameters:
            limit = self.parameters[self.along].low
            far = np.maximum(limit + _FAR_SCAN, np.nextafter(limit, np.inf))
        else:
            far = np.concatenate([-_FAR_SCAN, _FAR_SCAN])
        if self.tied:
            near = np.linspace(least, most, _NEAR_SCAN_POINTS)
        else:  # Each of our conditions then changes once at most, so the ends are enough.
            near, far = np.array([least, most]), far[[0, -1]]
        scan = np.union1d(far, near[near > far.min()])
        middles = (scan[1:] + scan[:-1]) / 2
        return scan, np.abs(middles - middles.clip(least, most))


def _is_in_range(p: Model, parameters: Mapping[str, Limits]) -> Mask:
    inside = np.array(True)
    for name, limits in parameters.items():
        above_limit = p[name] > limits.low if limits.strict else p[name] >= limits.low
        inside = inside & np.isfinite(p[name]) & above_limit
    return inside
