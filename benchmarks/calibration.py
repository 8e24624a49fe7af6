"""Measure the constants of the boundary's estimators that come from simulations.

``python -m benchmarks.calibration`` prints them, before and after rounding. They belong at the top of
analysis/_estimators/growth_rates.py, and tests/verify/test_boundaries.py fails if the two disagree.

Every run starts long and has no obsolescence, so that dL/dt is the speed of the front. The birth rate is 0.5.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

import innovcore
from analysis._estimators import growth_rates
from analysis._estimators.theory.front_theory import Mask, Model, closed_form_speed
from analysis._summaries.growth import GROWTH, Growth
from innovcore._model.starts import long_lattice

SEED = 0
DEATH_RATES = (0.1, 0.3, 0.45)

# The lag is measured on pulled fronts without entry. These caps give windows of about 80 to 550 units of time.
LAG_INNOVATIVENESS = (0.05, 0.3, 0.6, 0.9)
LAG_CAPS = (250, 1000)
LAG_RUNS = 128

# Entry is measured on fronts that move easily, since it hardly affects the others. G / L is about 0.04 and 0.15.
ENTRY_INNOVATIVENESS = (1, 2, 4, 10)
ENTRY_RATES = (7, 28)
ENTRY_CAP = 250
ENTRY_RUNS = 256


class Front(NamedTuple):
    """The runs at one point, and the speed that they show before any correction."""

    p: Model
    runs: Growth
    used: Mask
    speed: float
    error: float  # The standard error of the speed.

    def measured_lag(self) -> float:
        return float(closed_form_speed(self.p)) - self.speed

    def expected_lag(self, delay_sites: float) -> float:
        return float(growth_rates.front_lag(self.runs, self.used, self.p, delay_sites))


class Constant(NamedTuple):
    """A constant as it was measured, and as the estimators use it."""

    measured: float
    rounded: float


def time_front(
    *, G: float, r_d: float, I: float, founder: bool, cap: int, runs: int, rng: np.random.Generator
) -> Front:
    """Simulate runs from a long start, and time them as `analysis.front_speed` does."""
    params = innovcore.Params(G=G, r=0.5, r_d=r_d, r_o=0, I=I)
    times = np.arange(5.0 * cap + 1)  # Ample for every run to reach the cap.
    initial = long_lattice(params, cap)
    summaries = []
    for seed in rng.integers(2**63, size=runs):
        run = innovcore.simulate(
            params, times[-1], seed=seed, founder=founder, max_length=cap, initial=initial
        )
        L = np.append(run.L, np.full(times.size - run.L.size, np.nan))
        summaries.append(GROWTH.compute(L, times))
    growth = Growth(*np.transpose(summaries))
    speed = growth.change.sum() / growth.span.sum()
    error = np.std(growth.change - speed * growth.span, ddof=1) / growth.span.mean() / math.sqrt(runs)
    p = {name: np.asarray(value, float) for name, value in (vars(params) | {"founder": founder}).items()}
    return Front(p, growth, growth.span > 0, speed, error)


def calibrate_lag(rng: np.random.Generator) -> dict[str, Constant]:
    """Return LAG_DELAY_SITES and LAG_ERROR, from pairs of fronts with and without founders."""
    pairs = [
        [
            time_front(G=0, r_d=r_d, I=I, founder=founder, cap=cap, runs=LAG_RUNS, rng=rng)
            for founder in (True, False)
        ]
        for r_d, I, cap in itertools.product(DEATH_RATES, LAG_INNOVATIVENESS, LAG_CAPS)
    ]

    def misfit(delay_sites: float) -> float:
        """Return chi-squared for the factor by which founders shrink the lag, which is all that the delay sets."""
        total = 0.0
        for founded, plain in pairs:
            measured = founded.measured_lag() / plain.measured_lag()
            expected = founded.expected_lag(delay_sites) / plain.expected_lag(delay_sites)
            error = math.hypot(founded.error, expected * plain.error) / plain.measured_lag()
            total += ((measured - expected) / error) ** 2
        return total

    delay = optimize.minimize_scalar(misfit, bounds=(0, 500), method="bounded").x
    rounded_delay = 5 * round(delay / 5)
    worst = max(
        abs(front.measured_lag() / front.expected_lag(rounded_delay) - 1) for pair in pairs for front in pair
    )
    return {
        "LAG_DELAY_SITES": Constant(delay, rounded_delay),
        "LAG_ERROR": Constant(worst, round(20 * worst) / 20),
    }


def calibrate_entry(rng: np.random.Generator) -> dict[str, Constant]:
    """Return the constants of the allowance for entry.

    The divisor is the largest with which no front exceeds its allowance by over two standard errors. The most
    strength, with founders and without, is the largest that any front needs to account for its rise in speed.
    """
    shares_used = []
    strengths: dict[bool, list[float]] = {True: [], False: []}
    for r_d, I, founder in itertools.product(DEATH_RATES, ENTRY_INNOVATIVENESS, (True, False)):
        without, *with_entry = (
            time_front(G=G, r_d=r_d, I=I, founder=founder, cap=ENTRY_CAP, runs=ENTRY_RUNS, rng=rng)
            for G in (0, *ENTRY_RATES)
        )
        for front in with_entry:
            rise = front.speed - without.speed
            allowance = float(growth_rates.entry_allowance(front.runs, front.used, front.p))
            shares_used.append((rise - 2 * math.hypot(front.error, without.error)) / allowance)
            # The allowance goes as strength², so the most strength that is now in the code cancels out.
            strength = float(growth_rates.entry_strength(front.p))
            strengths[founder].append(strength * math.sqrt(max(rise, 0) / allowance))
    # The allowance goes as 1 / divisor², so the divisor that is now in the code cancels out.
    divisor = growth_rates.ENTRY_DIVISOR / math.sqrt(max(shares_used))
    founded, plain = max(strengths[True]), max(strengths[False])
    return {
        "ENTRY_DIVISOR": Constant(divisor, math.floor(divisor)),
        "MOST_STRENGTH_WITH_FOUNDERS": Constant(founded, math.ceil(2 * founded) / 2),
        "MOST_STRENGTH_WITHOUT_FOUNDERS": Constant(plain, math.ceil(2 * plain) / 2),
    }


def calibrate() -> dict[str, Constant]:
    """Return the constants by name."""
    lag_rng, entry_rng = np.random.default_rng(SEED).spawn(2)
    return calibrate_lag(lag_rng) | calibrate_entry(entry_rng)


if __name__ == "__main__":
    for name, constant in calibrate().items():
        print(f"{name} = {constant.rounded}  # Measured: {constant.measured:.3g}")
