"""A user's curve and the settings of its fit, checked and scaled for the search."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import fdtri

from innovcore._support.checks import Floats, InputError
from innovcore._support.words import counted, listed

from .global_search import Search
from .search_box import PARAMETERS, Box, ScaledCurve, build_box

MAX_POINTS = 5000
# Residuals below this, on a curve of height 1 or in logarithms, are within the optimiser's own error.
RESOLUTION = 1e-5
# Under a linear loss the lattice may end before the curve does, but it must hold so many points.
_MIN_POINTS_ON_LATTICE = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """The points of a curve that have a value, in order, and one way to lay the lattice along them."""

    x_name: str
    s: Floats
    y: Floats
    sigma: Floats  # The standard errors, or NaN.
    weighted: bool  # Whether they weight the residuals.
    fitted: NDArray[np.bool_]
    predicted: NDArray[np.bool_]  # The points beyond the window, as seen from the origin.
    orientation: str
    origin: float  # The s at which the lattice starts.
    direction: int  # 1 if it runs from there toward greater s, and else -1.
    loss: str
    offset: float
    horizon: float | None
    Q: float
    fixed: dict[str, float]
    notes: tuple[str, ...]
    # The best "contender" is normally chosen. A "challenger", which only the positions suggest, has to beat the
    # contenders clearly. The third kind is never chosen, but may widen the interval.
    role: Literal["contender", "challenger", "interval only"] = "contender"

    @property
    def q(self) -> float:
        """The share of copies that land on one site, 1 / (Q - 1)."""
        return 1 / (self.Q - 1)

    @property
    def point_count(self) -> int:
        """The number of fitted points."""
        return int(self.fitted.sum())

    @property
    def free_parameters(self) -> int:
        """The number of parameters that are not fixed."""
        return len(PARAMETERS) - len(self.fixed)

    @property
    def degrees_of_freedom(self) -> int:
        """The number of fitted points, less that of the free parameters."""
        return self.point_count - self.free_parameters

    @property
    def span(self) -> float:
        """How far the last fitted point is from the origin, in the units of s."""
        return float(self.from_origin(self.s[self.fitted]).max())

    @property
    def unit(self) -> float:
        """The factor from the values and residuals of `scaled_curve` to the units of the loss."""
        return 1.0 if self.loss == "log" else float(self.y[self.fitted].max())

    @property
    def errors(self) -> Floats:
        """The fitted points' standard errors, in the units of the loss."""
        return self.sigma[self.fitted] / (self.y[self.fitted] if self.loss == "log" else 1.0)

    @property
    def has_usable_error(self) -> NDArray[np.bool_]:
        """Whether each fitted point's standard error is positive and finite."""
        return (self.errors > 0) & (self.errors < np.inf)

    @cached_property
    def weights(self) -> Floats:
        """The factor on each fitted point's residual. Their mean square is 1."""
        if not self.weighted:
            return np.ones(self.point_count)
        weights = np.maximum(self.errors.min() / self.errors, 1e-100)  # A square must not round to 0.
        return weights / np.sqrt(np.mean(weights**2))

    @cached_property
    def scaled_curve(self) -> ScaledCurve:
        """The fitted points, in order from the origin, for the search."""
        outward = slice(None, None, self.direction)
        t = _round_positions(self.from_origin(self.s[self.fitted][outward]) / self.span)
        y = self.y[self.fitted][outward]
        log_loss = self.loss == "log"
        return ScaledCurve(
            t=t,
            y=np.log(y) if log_loss else y / self.unit,
            weight=self.weights[outward].copy(),
            log_loss=log_loss,
            is_reversed=self.orientation == "reversed",
            offset=self.offset,
            positive_until=1.0 if log_loss else max(float(t[:_MIN_POINTS_ON_LATTICE][-1]), 1e-12),
            horizon=0.0 if self.horizon is None else round(self.from_origin(self.horizon) / self.span, 12),
        )

    @cached_property
    def box(self) -> Box:
        """The models to search."""
        return build_box(self.fixed, self.scaled_curve, self.q, self.span, self.unit)

    @cached_property
    def search(self) -> Search:
        """The best models in the box, which are found on first use."""
        return Search(self.scaled_curve, self.box)

    def from_origin(self, s: Any) -> Any:
        """Return how far `s` lies from the origin, toward the lattice's other end."""
        return self.direction * (s - self.origin)

    def rms(self, squares: Any) -> Any:
        """Turn the search's sums of squares into weighted RMS residuals, in the units of the loss."""
        return self.unit * np.sqrt(squares / self.point_count)

    def threshold(self, least_squares: float, level: float) -> float:
        """Return the largest sum of squares that an F test at `level` does not tell from the least."""
        margin = least_squares * fdtri(1, self.degrees_of_freedom, level) / self.degrees_of_freedom
        return least_squares + max(margin, self.point_count * RESOLUTION**2)

    def check(self) -> None:
        """Raise an InputError if the problem cannot be fitted."""
        name, s, y = self.x_name, self.s[self.fitted], self.y[self.fitted]
        if (negative := (self.y < 0) & (self.fitted | self.predicted)).any():
            raise InputError(
                f"The curve is negative at {name} {listed(self.s[negative])}, and the model is an "
                "occupancy. Correct or remove those points."
            )
        if self.loss == "log" and (y == 0).any():
            raise InputError(
                f"The curve is zero at {name} {listed(s[y == 0])}, which has no logarithm. "
                "Set loss to linear, or set a window without those points."
            )
        if len(s) < (needed := max(self.free_parameters + 1, 2)):
            parameters = counted(self.free_parameters, "parameter")
            cause = f"Too few points: {len(s)} to fit, and it takes {needed} for {parameters}."
            advice = ["Widen the window."] if self.predicted.any() else []
            raise InputError(" ".join([cause, *self.notes, *advice]))
        if len(s) > MAX_POINTS:
            raise InputError(
                f"The curve has {len(s):,} points to fit, and the limit is {MAX_POINTS:,}. Bin it."
            )
        if not y.any():
            raise InputError("The curve is zero everywhere, so there is nothing to fit.")
        if self.weighted and not self.has_usable_error.all():
            raise InputError(
                f"sigma is missing, infinite or not above 0 at {name} {listed(s[~self.has_usable_error])}. Give "
                "every fitted point a standard error: an empty bin may have that of one count."
            )
        if (self.from_origin(s) < 0).any():
            raise InputError(f"A reversed fit counts {name} from 0, and the curve starts at {s[0]:g}.")
        if self.horizon is not None and self.from_origin(self.horizon) <= 0:
            side = "beyond" if self.direction > 0 else "below"
            raise InputError(f"horizon must lie {side} {name} {self.origin:g}, where the lattice starts.")
        _ = self.box  # Raises if the fixed values leave no lattice that is long enough.


def _round_positions(t: Floats) -> Floats:
    """Clear the rounding errors in `t`, so that a curve and its mirror image get exactly the same search."""
    even = np.linspace(t[0].round(12), 1, len(t))
    return even if np.abs(t - even).max() < 1e-9 else t.round(12)


def curve_arrays(curve: xr.DataArray, sigma: Any) -> tuple[Floats, Floats, Floats]:
    """Check a curve, and return its positions in rising order, its values, and their standard errors or NaN."""
    if not isinstance(curve, xr.DataArray):
        raise InputError(f"A curve is a 1-D DataArray, as from read_curve, not a {type(curve).__name__}.")
    if curve.ndim != 1:
        raise InputError(
            f"A curve has one dimension, and this has {curve.ndim}. Select one curve, or use fit_groups."
        )
    name = curve.dims[0]
    if name not in curve.coords:
        raise InputError(f"The curve has no positions. Give it a coordinate named {name}.")
    s, y = curve[name].values, curve.values
    if s.dtype.kind not in "fiu" or y.dtype.kind not in "fiu":
        raise InputError(f"The curve's values and its coordinate {name} must be numbers.")
    order = np.argsort(s, kind="stable")
    s, y = s[order].astype(float), y[order].astype(float)
    if not np.isfinite(s).all():
        raise InputError(f"The curve has a missing or infinite {name}. Remove that point.")
    if (repeated := np.unique(s[1:][np.diff(s) == 0])).size:
        raise InputError(f"The curve repeats {name} {listed(repeated)}. Average the repeats, or group them.")
    if np.isinf(y).any():
        raise InputError(f"The curve is infinite at {name} {listed(s[np.isinf(y)])}. Remove those points.")
    if asks_for_weights(sigma):
        return s, y, standard_errors(curve, sigma).values[order]
    # A coordinate sigma holds errors only if it runs along the curve. A scalar is more likely a group's label.
    own = curve.coords.get("sigma")
    if own is not None and own.dims == curve.dims and name != "sigma" and own.dtype.kind in "fiu":
        return s, y, own.values[order].astype(float)
    return s, y, np.full(len(s), np.nan)


def asks_for_weights(sigma: Any) -> bool:
    """Return whether the argument `sigma` of a fit is set."""
    return sigma is not None and sigma is not False


def standard_errors(curves: xr.DataArray, sigma: Any) -> xr.DataArray:
    """Return the standard errors that the argument `sigma` stands for, in the shape of `curves`."""
    if sigma is True or isinstance(sigma, str):
        name = "sigma" if sigma is True else sigma
        if name not in curves.coords:
            raise InputError(
                f"The curve has no coordinate {name}. Give sigma its standard errors as numbers."
            )
        sigma = curves[name]
    try:
        if isinstance(sigma, xr.DataArray):
            sigma = sigma.reindex_like(curves).variable.set_dims(dict(curves.sizes)).transpose(*curves.dims)
        return curves.copy(data=np.broadcast_to(np.asarray(sigma, dtype=float), curves.shape))
    except (TypeError, ValueError):
        raise InputError(
            f"sigma must be numbers, one for each point: shape {curves.shape} along {listed(curves.dims)}."
        ) from None
