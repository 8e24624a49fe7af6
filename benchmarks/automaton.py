"""The automaton's engines, beside the release, the paper's step algorithm, rebop and each other."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from innovcore import Params, simulate
from innovcore._support.checks import Floats

from .release import beside_release
from .timing import Row, best_in_turns, seconds

EXAMPLE = Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)

_LONG = "Params(G=4, r=0.45, r_d=0.4, r_o=0.1, I=0.1), 3000"
_PER_SITE = "run.L.sum()", "a site and unit of time"
_PER_EVENT = "run.events", "an event"
# The arguments of `simulate`, and what its time is divided by.
_RUNS = {
    "a long, crowded lattice": (f"{_LONG}, max_length=10**4", _PER_SITE),
    "the same, stopped at 1,000 sites": (_LONG, _PER_SITE),
    "few agents": ("Params(G=4, r=0.34, r_d=0.4, r_o=0.2, I=0.05), 2e5", _PER_EVENT),
    "exact, first example": (f"{EXAMPLE}, 5e4, engine='exact'", _PER_EVENT),
}


def rows() -> Iterator[Row]:
    for what, (arguments, (units, per)) in _RUNS.items():
        timed = f"run = simulate({arguments}, seed=0); units = {units}"
        yield beside_release(what, "from innovcore import Params, simulate", timed, turns=7, per=per)
    yield _beside_fixed_step()
    yield _auto_beside_best()
    yield from _leap_beside_exact()
    yield from map(_beside_rebop, (30, 100))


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


def _timer(params: Params, t_max: float, **options: Any) -> Callable[[], float]:
    """Return a function that measures the processor time per unit of simulated time."""
    run = functools.partial(simulate, params, t_max, seed=0, max_length=10**5, **options)
    return lambda: seconds(run) / t_max


def _beside_fixed_step() -> Row:
    p = EXAMPLE
    lattice = simulate(p, 5000, seed=0).final
    paper = functools.partial(_paper_steps, lattice, 3_000_000, 1e-3, (p.G, p.r, p.r_d, p.r_o, p.I))
    run = simulate(p, 2e5, seed=0, engine="exact", initial=lattice)
    slow, fast = best_in_turns(lambda: seconds(paper), _timer(p, 2e5, engine="exact", initial=lattice))
    # The baseline's cost goes with L, and its short run sees another mean length than the long one.
    slow *= run.L.mean() / paper() / 3000
    detail = f"{fast * 2e5 / run.events * 1e9:.1f} ns an event; baseline {slow * 1e6:.0f} µs a unit of time"
    return Row("exact, first example", "numba steps, dt=1e-3", slow / fast, detail)


def _beside_rebop(sites: int) -> Row:
    import rebop

    p = Params(G=4, r=0.395, r_d=0.4, r_o=0, I=0)
    lattice = simulate(p, 3000, seed=0, initial=np.zeros(sites)).final
    names = [f"n{x}" for x in range(sites)]
    system: Any = rebop.Gillespie()
    for x, name in enumerate(names):
        system.add_reaction(p.G / sites, [], [name])
        system.add_reaction(p.r_d, [name], [])
        if x:
            system.add_reaction(p.r, [name], [name, names[x - 1]])
    start, span = dict(zip(names, map(int, lattice), strict=True)), 6e5 / sites
    slow, fast = best_in_turns(
        lambda: seconds(lambda: system.run(start, tmax=span, nb_steps=100, rng=0, sparse=True)) / span,
        _timer(p, 10 * span, engine="exact", initial=lattice, sample_every=span / 100),
    )
    detail = f"{fast * 1e6:.2f} against {slow * 1e6:.1f} µs a unit of time"
    return Row(f"exact, fixed lattice of {sites} sites", "rebop, sparse", slow / fast, detail)


def _crowded(agents: float) -> Params:
    """A moving lattice of some 30 sites, whose population is set by G."""
    scale = agents / 330
    return Params(G=6 * scale, r=0.39, r_d=0.4, r_o=0.5, I=0.9 / scale)


def _leap_beside_exact() -> list[Row]:
    found = []
    fixed = Params(G=16_000, r=0.39, r_d=0.4, r_o=0, I=0), np.zeros(60)
    for name, (p, start) in {"fixed": fixed, "moving": (_crowded(1e6), None)}.items():
        lattice = _typical_lattice(p, start)
        slow, fast = best_in_turns(
            _timer(p, 40, engine="exact", initial=lattice), _timer(p, 20_000, engine="leap", initial=lattice)
        )
        detail = f"{lattice.sum():.2g} agents on {lattice.size} sites"
        if start is not None:
            exact, leap = (
                simulate(p, 300, seed=1, engine=e, initial=lattice).N.mean() for e in ("exact", "leap")
            )
            detail += f"; means differ by {abs(leap / exact - 1):.2%}"
        found.append(Row(f"leap, 1e6 agents, {name} lattice", "exact", slow / fast, detail))
    return found


def _typical_lattice(p: Params, start: Floats | None) -> Floats:
    """Return the lattice of a steady run whose population is nearest the run's mean."""
    run = simulate(p, 20_000, seed=0, initial=start, snapshot_times=np.arange(2000.0, 20_000, 100))
    return min(run.snapshots, key=lambda lattice: abs(lattice.sum() - run.N[2000:].mean()))


def _auto_beside_best() -> Row:
    """On a fixed lattice of 30 sites, so that all three engines see the same population."""
    ratios = {}
    for agents in (10, 100, 300, 700, 1e3, 1.5e3, 3e3, 1e4, 1e5, 1e6):
        p = Params(G=agents / 33, r=0.39, r_d=0.4, r_o=0, I=0)
        lattice = _typical_lattice(p, np.zeros(30))
        exact_span = min(1e5, 2e7 / agents)
        exact, leap, auto = best_in_turns(
            _timer(p, exact_span, engine="exact", initial=lattice),
            _timer(p, 2e4, engine="leap", initial=lattice),
            _timer(p, max(2e4, exact_span), engine="auto", initial=lattice),
            turns=5,
        )
        ratios[agents] = auto / min(exact, leap)
    worst = max(ratios, key=lambda agents: ratios[agents])
    detail = f"worst of {len(ratios)} sizes, at {worst:g} agents"
    return Row("auto's time, 10 to 1e6 agents", "the faster of the two", ratios[worst], detail)
