"""The automaton's engines, beside the paper's step algorithm, rebop and each other."""

import functools
from typing import Any

import numba
import numpy as np

from innovcore import Params, simulate
from innovcore._support.checks import Floats

from .timing import Row, best_seconds

EXAMPLE = Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)


def rows() -> list[Row]:
    return [_beside_fixed_step(), _beside_rebop(30), _beside_rebop(100), *_leaps(), _auto()]


@numba.njit
def _paper_steps(start: Floats, steps: int, dt: float, rates: tuple[float, ...]) -> float:
    """The paper's algorithm, with one draw per trial. Returns the mean length."""
    G, r, r_d, r_o, I = rates
    np.random.seed(0)
    n = np.zeros(start.size + steps)
    oldest, front, sites = 0, start.size - 1, 0
    n[: start.size] = start[::-1]
    for _ in range(steps):
        if np.random.rand() < r * I * n[front] * dt:
            front += 1
            n[front] = 1
        if np.random.rand() < r_o * dt and front > oldest:
            oldest += 1
        entry = G * dt / (front - oldest + 1)
        for x in range(front, oldest - 1, -1):
            if x < front and np.random.rand() < r * n[x] * dt:
                n[x + 1] += 1
            if np.random.rand() < r_d * n[x] * dt:
                n[x] -= 1
            if np.random.rand() < entry:
                n[x] += 1
        sites += front - oldest + 1
    return sites / steps


def _seconds(params: Params, t_max: float, repeats: int = 3, **options: Any) -> float:
    """Return the processor time per unit of simulated time."""
    return best_seconds(lambda: simulate(params, t_max, seed=0, max_length=10**5, **options), repeats) / t_max


def _beside_fixed_step() -> Row:
    p, steady = EXAMPLE, simulate(EXAMPLE, 5000, seed=0).final
    paper = functools.partial(_paper_steps, steady, 3_000_000, 1e-3, (p.G, p.r, p.r_d, p.r_o, p.I))
    run = simulate(p, 2e5, seed=0, engine="exact", initial=steady)
    # The two take turns, so that a slow spell of the machine does not fall on one of them.
    turns = [(best_seconds(paper, 1), _seconds(p, 2e5, engine="exact", initial=steady)) for _ in range(3)]
    slow, fast = np.min(turns, axis=0)
    # The baseline's cost goes with L, and its short run sees another mean length than the long one.
    slow *= run.L.mean() / paper() / 3000
    detail = f"{fast * 2e5 / run.events * 1e9:.1f} ns an event; baseline {slow * 1e6:.0f} µs a unit of time"
    return Row("exact, first example", "numba steps, dt=1e-3", slow / fast, detail)


def _beside_rebop(sites: int) -> Row:
    import rebop

    p = Params(G=4, r=0.395, r_d=0.4, r_o=0, I=0)
    steady = simulate(p, 3000, seed=0, initial=np.zeros(sites)).final
    names = [f"n{x}" for x in range(sites)]
    system: Any = rebop.Gillespie()
    for x, name in enumerate(names):
        system.add_reaction(p.G / sites, [], [name])
        system.add_reaction(p.r_d, [name], [])
        if x:
            system.add_reaction(p.r, [name], [name, names[x - 1]])
    start, span = dict(zip(names, map(int, steady), strict=True)), 6e5 / sites
    slow = best_seconds(lambda: system.run(start, tmax=span, nb_steps=100, rng=0, sparse=True), 2) / span
    fast = _seconds(p, 10 * span, engine="exact", initial=steady, sample_every=span / 100)
    detail = f"{fast * 1e6:.2f} against {slow * 1e6:.1f} µs a unit of time"
    return Row(f"exact, fixed lattice of {sites} sites", "rebop, sparse", slow / fast, detail)


def _crowded(agents: float) -> Params:
    """A moving lattice of some 30 sites, whose population is set by G."""
    scale = agents / 330
    return Params(G=6 * scale, r=0.39, r_d=0.4, r_o=0.5, I=0.9 / scale)


def _leaps() -> list[Row]:
    found = []
    fixed = Params(G=16_000, r=0.39, r_d=0.4, r_o=0, I=0), np.zeros(60)
    for name, (p, start) in {"fixed": fixed, "moving": (_crowded(1e6), None)}.items():
        steady = _typical_lattice(p, start)
        slow = _seconds(p, 40, engine="exact", initial=steady)
        fast = _seconds(p, 20_000, engine="leap", initial=steady)
        detail = f"{steady.sum():.2g} agents on {steady.size} sites"
        if start is not None:
            exact, leap = (
                simulate(p, 300, seed=1, engine=e, initial=steady).N.mean() for e in ("exact", "leap")
            )
            detail += f"; means differ by {abs(leap / exact - 1):.2%}"
        found.append(Row(f"leap, 1e6 agents, {name} lattice", "exact", slow / fast, detail))
    return found


def _typical_lattice(p: Params, start: Floats | None) -> Floats:
    """Return the lattice of a steady run whose population is nearest the run's mean."""
    run = simulate(p, 20_000, seed=0, initial=start, snapshot_times=np.arange(2000.0, 20_000, 100))
    return min(run.snapshots, key=lambda lattice: abs(lattice.sum() - run.N[2000:].mean()))


def _auto() -> Row:
    """On a fixed lattice of 30 sites, so that all three engines see the same population."""
    ratios = {}
    for agents in (10, 100, 300, 1e3, 2e3, 3e3, 5e3, 1e4, 1e5, 1e6):
        p = Params(G=agents / 33, r=0.39, r_d=0.4, r_o=0, I=0)
        steady = _typical_lattice(p, np.zeros(30))
        spans = {"exact": min(3e5, 4e7 / agents), "leap": 3e4, "auto": max(3e4, min(3e5, 4e7 / agents))}
        # The engines take turns, so that a slow spell of the machine does not fall on one of them.
        turns = [
            {e: _seconds(p, span, 1, engine=e, initial=steady) for e, span in spans.items()} for _ in range(3)
        ]
        seconds = {engine: min(turn[engine] for turn in turns) for engine in spans}
        ratios[agents] = seconds["auto"] / min(seconds["exact"], seconds["leap"])
    worst = max(ratios, key=lambda agents: ratios[agents])
    detail = f"worst of {len(ratios)} sizes, at {worst:g} agents"
    return Row("auto's time, 10 to 1e6 agents", "the faster of the two", ratios[worst], detail)
