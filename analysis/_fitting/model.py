"""The exact profile, laid along a curve."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from innovcore._meanfield import exact_modes, shape
from innovcore._support import Floats

from .box import decode
from .misfit import peak_site
from .problem import Problem


@dataclass(frozen=True)
class Model:
    """The curve b u(X(s); L). `death` and `obsolescence` are δ and v."""

    problem: Problem
    death: float
    obsolescence: float
    L: float
    a: float
    b: float = 1.0

    @classmethod
    def at(cls, problem: Problem, point: Floats) -> "Model":
        """Return the model at a point of the problem's box."""
        delta, v, L, sites = decode(problem.points, problem.box, point)
        held, q = problem.held, problem.q
        rates = held.get("r_d_over_r", q * delta), held.get("r_o_over_r", q * v)
        return cls(problem, *rates, L, held.get("a", sites / problem.span)).scaled()

    def scaled(self) -> "Model":
        """Return the model with the height b that is held, or else with the one that fits best."""
        problem = self.problem
        if "b" in problem.held:
            return replace(self, b=problem.held["b"])
        u, y = self(problem.s[problem.fitted]), problem.y[problem.fitted]
        if problem.loss == "log":
            b = np.exp(np.average(np.log(y) - np.log(u), weights=problem.weights**2))
        else:
            unit = problem.weights * u / u.max()
            b = unit @ (problem.weights * y) / (unit @ unit) / u.max()
        return replace(self, b=self.b * float(b))

    def u(self, x: float, L: float) -> float:
        """Return the profile's shape at site `x` of a lattice of length `L`."""
        return shape(x, L, self.death, self.obsolescence, self.problem.q)

    def sites(self, s: ArrayLike) -> Floats:
        """Return X(s)."""
        x = self.a * self.problem.along(np.asarray(s, dtype=float))
        return self.L - self.problem.offset - x if self.problem.orientation == "reversed" else x

    def __call__(self, s: ArrayLike) -> Floats:
        x = self.sites(s)
        rates = self.death, self.obsolescence, self.problem.q
        return self.b * np.reshape(
            [shape(site, self.L, *rates) for site in np.ravel(x).tolist()], np.shape(x)
        )

    def peak(self) -> float:
        """Return the curve's greatest value from the first fitted point to the last."""
        ends = self.sites(self.problem.s[self.problem.fitted][[0, -1]])
        x = peak_site(exact_modes(self.death, self.obsolescence, self.problem.q), self.L)
        return self.b * self.u(float(np.clip(x, ends.min(), ends.max())), self.L)

    def residuals(self, s: Floats, y: Floats) -> Floats:
        """Return data minus model in the units of the loss. A log residual is inf where either is zero."""
        if self.problem.loss == "linear":
            return y - self(s)
        model = self(s)
        positive = (model > 0) & (y > 0)
        return np.where(
            positive, np.log(np.where(positive, y, 1)) - np.log(np.where(positive, model, 1)), np.inf
        )

    def stable(self) -> bool:
        """Return whether a slightly shorter lattice would grow back."""
        shorter = self.L * (1 - 1e-5)
        return self.u(0.0, shorter) / shorter > self.u(0.0, self.L) / self.L
