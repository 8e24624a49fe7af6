"""A curve and the settings of its fit, checked and put in the form that the kernels take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from innovcore._support import Floats, InputError, counted, listed

from .box import Box, Points
from .held import FITTED, box_for

MAX_POINTS = 5000

# Residuals below this, on a curve of height 1 or in logarithms, are within the optimiser's own error.
RESOLUTION = 1e-5

# Under a linear loss the lattice may end early, but it must hold so many points.
_LEAST_INSIDE = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """The points of a curve that have a value, in order, and how they are to be fitted.

    The lattice is anchored at s = `origin`, and runs toward greater s if `direction` is 1, or lesser if -1.
    `later` marks the points beyond the window in that direction. `sigma` is NaN where it is not known.
    """

    name: str
    s: Floats
    y: Floats
    sigma: Floats
    weighted: bool
    fitted: NDArray[np.bool_]
    later: NDArray[np.bool_]
    orientation: str
    origin: float
    direction: int
    loss: str
    offset: float
    horizon: float | None
    Q: float
    held: dict[str, float]
    notes: tuple[str, ...]

    @property
    def q(self) -> float:
        """The share of copies that land on one site, 1 / (Q - 1)."""
        return 1 / (self.Q - 1)

    @property
    def count(self) -> int:
        """The number of fitted points."""
        return int(self.fitted.sum())

    @property
    def freedom(self) -> int:
        """The number of fitted points, less that of the free parameters."""
        return self.count - len(FITTED) + len(self.held)

    @property
    def span(self) -> float:
        """The distance from the origin to the farthest fitted point, in the curve's units."""
        return float(self.along(self.s[self.fitted]).max())

    @property
    def unit(self) -> float:
        """What the kernels' values and residuals are to be multiplied by."""
        return 1.0 if self.loss == "log" else float(self.y[self.fitted].max())

    @property
    def errors(self) -> Floats:
        """The fitted points' standard errors, on the scale of the loss."""
        return self.sigma[self.fitted] / (self.y[self.fitted] if self.loss == "log" else 1.0)

    @cached_property
    def weights(self) -> Floats:
        """The factor on each fitted point's residual. Their mean square is 1."""
        if not self.weighted:
            return np.ones(self.count)
        weights = np.maximum(self.errors.min() / self.errors, 1e-100)  # A square must not round to 0.
        return weights / np.sqrt(np.mean(weights**2))

    @cached_property
    def points(self) -> Points:
        """The fitted points, for the kernels."""
        outward, log = slice(None, None, self.direction), self.loss == "log"
        t = _tidied(self.along(self.s[self.fitted][outward]) / self.span)
        y = self.y[self.fitted][outward]
        return Points(
            t=t,
            y=np.log(y) if log else y / self.unit,
            weight=self.weights[outward].copy(),
            log=log,
            reverse=self.orientation == "reversed",
            offset=self.offset,
            inside=1.0 if log else max(float(t[:_LEAST_INSIDE][-1]), 1e-12),
            horizon=0.0 if self.horizon is None else round(self.along(self.horizon) / self.span, 12),
        )

    @cached_property
    def box(self) -> Box:
        """The models to search."""
        return box_for(self.held, self.points, self.q, self.span, self.unit)

    def along(self, s: Any) -> Any:
        """Return how far `s` lies from the origin, toward the lattice's other end."""
        return self.direction * (s - self.origin)

    def rms(self, squares: Any) -> Any:
        """Turn the kernels' sums of squares into weighted RMS residuals in the units of the loss."""
        return self.unit * np.sqrt(squares / self.count)

    def threshold(self, squares: float, level: float) -> float:
        """Return the largest sum of squares that an F test at `level` does not tell from the least."""
        allowed = squares * fdtri(1, self.freedom, level) / self.freedom
        return squares + max(allowed, self.count * RESOLUTION**2)

    def checked(self) -> "Problem":
        """Return the problem, or say why it cannot be fitted."""
        name, s, y = self.name, self.s[self.fitted], self.y[self.fitted]
        if (negative := (self.y < 0) & (self.fitted | self.later)).any():
            raise InputError(
                f"The curve is negative at {name} {listed(self.s[negative])}, and the model is an "
                "occupancy. Correct or remove those points."
            )
        if self.loss == "log" and (y == 0).any():
            raise InputError(
                f"The curve is zero at {name} {listed(s[y == 0])}, which has no logarithm. "
                "Set loss to linear, or set a window without those points."
            )
        if len(s) < (least := max((free := len(s) - self.freedom) + 1, 2)):
            cause = f"Too few points: {len(s)} to fit, and it takes {least} for {counted(free, 'parameter')}."
            raise InputError(" ".join([cause, *self.notes, *["Widen the window."] * bool(self.later.any())]))
        if len(s) > MAX_POINTS:
            raise InputError(
                f"The curve has {len(s):,} points to fit, and the limit is {MAX_POINTS:,}. Bin it."
            )
        if not y.any():
            raise InputError("The curve is zero everywhere, so there is nothing to fit.")
        if self.weighted and (bad := ~((self.errors > 0) & (self.errors < np.inf))).any():
            raise InputError(
                f"sigma is missing, infinite or not above 0 at {name} {listed(s[bad])}. Give every fitted point "
                "a standard error: an empty bin may have that of one count."
            )
        if (self.along(s) < 0).any():
            raise InputError(f"A reversed fit counts {name} from 0, and the curve starts at {s[0]:g}.")
        if self.horizon is not None and self.along(self.horizon) <= 0:
            side = "beyond" if self.direction > 0 else "below"
            raise InputError(f"horizon must lie {side} {name} {self.origin:g}, where the lattice starts.")
        _ = self.box
        return self


def _tidied(t: Floats) -> Floats:
    """Clear the last digits, so that a curve and its mirror image get the same search."""
    even = np.linspace(t[0].round(12), 1, len(t))
    return even if np.abs(t - even).max() < 1e-9 else t.round(12)
