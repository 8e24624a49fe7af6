"""A curve and the settings of its fit, checked and put in the form that the kernels take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, choice, counted, listed, number

from .kernels import SHORTEST, Points
from .search import FITTED_PARAMETERS

MAX_POINTS = 5000
_ORIENTATIONS = ("forward", "reversed", "auto")

Window = float | tuple[float | None, float | None]


@dataclass(frozen=True)
class Problem:
    """The points of a curve that have a value, in order, and how they are to be fitted."""

    s: Floats
    y: Floats
    fitted: NDArray[np.bool_]
    later: NDArray[np.bool_]
    orientation: str
    loss: str
    offset: float
    horizon: float | None
    Q: float
    origin: float
    notes: tuple[str, ...]

    @property
    def span(self) -> float:
        """The distance from the origin to the last fitted point, in the curve's units."""
        return float(self.s[self.fitted][-1] - self.origin)

    def points(self) -> Points:
        """Return the fitted points for the kernels."""
        t, y = (self.s[self.fitted] - self.origin) / self.span, self.y[self.fitted]
        log = self.loss == "log"
        return Points(
            t=t,
            y=np.log(y) if log else y / y.max(),
            log=log,
            reverse=self.orientation == "reversed",
            offset=self.offset,
            inside=1.0 if log else float(t[2]),
            horizon=0.0 if self.horizon is None else (self.horizon - self.origin) / self.span,
        )

    def rms(self, squares: Any) -> Any:
        """Turn the kernels' sums of squares into RMS residuals in the units of the loss."""
        height = 1.0 if self.loss == "log" else self.y[self.fitted].max()
        return height * np.sqrt(squares / self.fitted.sum())


def problems(
    curve: xr.DataArray,
    *,
    orientation: str | None,
    loss: str | None,
    offset: float | None,
    horizon: float | None,
    window: Window | None,
    Q: float | None,
) -> list[Problem]:
    """Return the problem in each orientation that is to be tried, forward first."""
    s, y, name = _values(curve)

    def setting(key: str, given: Any, default: Any) -> Any:
        return curve.attrs.get(key, default) if given is None else given

    orientation = choice("orientation", setting("orientation", orientation, "auto"), _ORIENTATIONS)
    usual_loss = "log" if orientation == "reversed" else "linear"
    loss = choice("loss", setting("loss", loss, usual_loss), ("linear", "log"))
    if orientation == "forward" and offset:
        raise InputError("offset belongs to a reversed fit. Leave it out, or set orientation to reversed.")
    offset = number("offset", setting("offset", offset, 0.0))
    if offset > SHORTEST - 1:
        raise InputError(f"offset must be {SHORTEST - 1:g} sites or fewer, not {offset:g}.")
    if (Q := number("Q", setting("Q", Q, 2.0), low=1.0, strict=True)) > 1e6:
        raise InputError(f"Q must be 1e6 or less, not {Q:g}.")
    first, last = _window(setting("window", window, (None, None)))

    notes = []
    if (empty := np.isnan(y)).any():
        notes.append(
            f"Left out {counted(empty.sum(), 'point')} without a value, at {name} {listed(s[empty])}."
        )
    if (early := ~empty & (s < first)).any():
        notes.append(f"Left out {counted(early.sum(), 'point')} before the window.")
    s, y = s[~empty], y[~empty]
    fitted = (s >= first) & (s <= last)
    forward = Problem(
        s=s,
        y=y,
        fitted=fitted,
        later=s > last,
        orientation="forward",
        loss=loss,
        offset=0.0,
        horizon=None if horizon is None else number("horizon", horizon, low=-np.inf),
        Q=Q,
        origin=float(s[fitted][0]) if fitted.any() else 0.0,
        notes=tuple(notes),
    )
    if orientation == "forward":
        return [_checked(forward, name)]
    reverse = replace(forward, orientation="reversed", offset=offset, origin=0.0)
    if offset == 0 and (start := fitted & (s == 0)).any():
        note = f"Left out the point at {name} 0, where a reversed model with offset 0 is zero."
        reverse = replace(reverse, fitted=fitted & ~start, notes=(*notes, note))
    if orientation == "reversed":
        return [_checked(reverse, name)]
    _checked(forward, name)
    try:
        return [forward, _checked(reverse, name)]
    except InputError as error:
        return [replace(forward, notes=(*notes, f"Only the forward orientation could be tried. {error}"))]


def _values(curve: xr.DataArray) -> tuple[Floats, Floats, str]:
    if not isinstance(curve, xr.DataArray):
        raise InputError(f"A curve is a 1-D DataArray, as from read_curve, not a {type(curve).__name__}.")
    if curve.ndim != 1:
        raise InputError(
            f"A curve has one dimension, and this has {curve.ndim}. Select one curve, or use fit_groups."
        )
    name = str(curve.dims[0])
    if curve.dims[0] not in curve.coords:
        raise InputError(f"The curve has no positions. Give it a coordinate named {name}.")
    s, y = curve[curve.dims[0]].values, curve.values
    if s.dtype.kind not in "fiu" or y.dtype.kind not in "fiu":
        raise InputError(f"The curve's values and its coordinate {name} must be numbers.")
    order = np.argsort(s, kind="stable")
    s, y = s[order].astype(float), y[order].astype(float)
    if not np.isfinite(s).all():
        raise InputError(f"The curve has a missing or infinite {name}. Remove that point.")
    if (repeated := np.unique(s[1:][np.diff(s) == 0])).size:
        raise InputError(f"The curve repeats {name} {listed(repeated)}. Average the repeats, or group them.")
    if (bad := np.isinf(y)).any():
        raise InputError(f"The curve is infinite at {name} {listed(s[bad])}. Remove those points.")
    return s, y, name


def _window(window: Any) -> tuple[float, float]:
    ends = tuple(window) if isinstance(window, (tuple, list, np.ndarray)) else (None, window)
    if len(ends) != 2:
        raise InputError(f"window must be the last position to fit, or (first, last), not {window}.")
    first = -np.inf if ends[0] is None else number("window", ends[0], low=-np.inf)
    last = np.inf if ends[1] is None else number("window", ends[1], low=-np.inf)
    if first > last:
        raise InputError(f"window runs from {first:g} down to {last:g}. Give the lower end first.")
    return first, last


def _checked(problem: Problem, name: str) -> Problem:
    s, y = problem.s[problem.fitted], problem.y[problem.fitted]
    if (negative := (problem.y < 0) & (problem.fitted | problem.later)).any():
        raise InputError(
            f"The curve is negative at {name} {listed(problem.s[negative])}, and the model is an "
            "occupancy. Correct or remove those points."
        )
    if problem.loss == "log" and (y == 0).any():
        raise InputError(
            f"The curve is zero at {name} {listed(s[y == 0])}, which has no logarithm. "
            "Set loss to linear, or set a window without those points."
        )
    if len(s) <= FITTED_PARAMETERS:
        raise InputError(
            f"Too few points: {len(s)} to fit, and {FITTED_PARAMETERS} parameters need "
            f"at least {FITTED_PARAMETERS + 1}. "
            + " ".join([*problem.notes, *(["Widen the window."] if problem.later.any() else [])])
        )
    if len(s) > MAX_POINTS:
        raise InputError(f"The curve has {len(s):,} points to fit, and the limit is {MAX_POINTS:,}. Bin it.")
    if not y.any():
        raise InputError("The curve is zero everywhere, so there is nothing to fit.")
    if s[0] < problem.origin:
        raise InputError(f"A reversed fit counts {name} from 0, and the curve starts at {s[0]:g}.")
    if problem.horizon is not None and problem.horizon <= problem.origin:
        raise InputError(f"horizon must lie beyond {name} {problem.origin:g}, where the lattice starts.")
    return problem
