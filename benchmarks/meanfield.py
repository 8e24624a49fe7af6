"""The exact steady state beside a compiled Euler relaxation of the flow."""

import math

import numba
import numpy as np

from innovcore import Params, stationary
from innovcore._meanfield.steady_states import solve_block

from .timing import Row, best_seconds

# The balanced examples among the shipped experiments, with lengths from 22 to 63.
EXAMPLES = (
    Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9),
    Params(G=10, r=0.4, r_d=0.41, r_o=0.5, I=0.9),
    Params(G=20, r=0.4, r_d=0.42, r_o=0.55, I=0.9),
    Params(G=40, r=0.4, r_d=0.4, r_o=0.5, I=0.2),
)
COPIES = 5000


@numba.njit
def euler(G: float, r: float, r_d: float, r_o: float, I: float, dt: float = 0.1) -> float:
    """Step the flow from one empty site until nothing changes faster than 1e-6, and return L."""
    n, change, L = np.zeros(1000), np.zeros(1000), 1.0
    while True:
        count, speed, entry = math.ceil(L), r * I * n[1], G / L
        for x in range(1, count + 1):
            change[x] = entry + r * n[x + 1] - r_d * n[x] - speed * (n[x] - n[x - 1])
        change[count - 1] -= (count - L) * r * n[count]  # The oldest site is only partly there.
        moving = abs(speed - r_o) > 1e-6
        for x in range(1, count + 1):
            n[x] += dt * change[x]
            moving |= abs(change[x]) > 1e-6
        if not moving:
            return L
        L = max(1.0, L + dt * (speed - r_o))
        n[math.ceil(L) + 1] = 0.0


def rows() -> list[Row]:
    """Time one cell within a block, and one call from Python."""
    for p in EXAMPLES:
        if abs(euler(p.G, p.r, p.r_d, p.r_o, p.I) - stationary(p).L) > 0.1:
            raise RuntimeError(f"The baseline and the exact method disagree at {p}.")
    cells = {name: np.tile([getattr(p, name) for p in EXAMPLES], COPIES) for name in vars(EXAMPLES[0])}
    size = COPIES * len(EXAMPLES)
    baseline = best_seconds(lambda: [euler(p.G, p.r, p.r_d, p.r_o, p.I) for p in EXAMPLES * 10])
    baseline /= 10 * len(EXAMPLES)
    timings = [
        ("per cell in a block", best_seconds(lambda: solve_block(cells, "exact")) / size),
        ("one Python call", best_seconds(lambda: [stationary(p).L for p in EXAMPLES * COPIES]) / size),
    ]
    return [
        Row(
            f"stationary, exact, {what}",
            "compiled Euler, dt=0.1",
            baseline / seconds,
            f"{seconds * 1e6:.2f} µs against {baseline * 1e6:.0f} µs",
        )
        for what, seconds in timings
    ]
