"""`simulate`: checks its arguments, then takes a run through its shocks and snapshots."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._model.params import Params
from .._model.timeline import Shocks, sample_times, split_at_shocks
from .._support.checks import Floats, InputError, choice, number
from .chain import Chain
from .run import Run
from .settings import (
    ACCURACY,
    ENGINES,
    FIXED_STEP,
    MAX_EVENTS,
    MAX_LENGTH,
    STATUSES,
    check_limits,
    initial_agents,
)
from .state import DONE, Rules, new_record


def simulate(
    params: Params,
    t_max: float,
    *,
    sample_every: float = 1.0,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
    engine: str = "auto",
    founder: bool = True,
    max_length: int = MAX_LENGTH,
    initial: ArrayLike | None = None,
    shocks: Shocks = (),
    snapshot_times: Sequence[float] | Floats = (),
    accuracy: float = ACCURACY,
    dt: float | None = None,
    max_events: float = MAX_EVENTS,
    warn: bool = True,
) -> Run:
    """Run the stochastic automaton.

    Parameters
    ----------
    params
        The model's parameters.
    t_max, sample_every
        The run's length and the time between samples, in the units of the rates.
    seed
        The same arguments and seed give the same run. None draws a fresh one. A NumPy generator is
        drawn from, so each call gives another run.
    engine
        "exact" fires every event. "leap" advances whole sites, at a cost that does not grow with the
        population. "auto" keeps choosing the cheaper of the two. "fixed_step" is the paper's algorithm.
    founder
        Whether a new site starts with one agent or none.
    max_length
        The length that counts as runaway and ends the run.
    initial : array_like, shape (sites,)
        Whole occupancies, front first. The default is one empty site.
    shocks
        Changes of parameters, such as ``[{"t": 100, "I": 2.0}]``.
    snapshot_times
        Rising times at which to keep the whole lattice.
    accuracy
        A leap is so short that an agent expects at most this many births, and this many deaths. The
        error is proportional to its square.
    dt
        The step of "fixed_step" (default 0.001), or a further cap on the length of a leap.
    max_events
        The run stops after this much work: the events of `Run.events`, plus the exact engine's rejected trials.
    warn
        Whether to give a `RuntimeWarning` when `Run.saturated` is not 0.

    Returns
    -------
    Run

    References
    ----------
    .. [1] D. T. Gillespie, "Exact stochastic simulation of coupled chemical reactions", J. Phys. Chem. 81,
       2340 (1977).
    .. [2] D. T. Gillespie, "Approximate accelerated stochastic simulation of chemically reacting systems",
       J. Chem. Phys. 115, 1716 (2001).

    Examples
    --------
    >>> import innovcore
    >>> p = innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
    >>> run = innovcore.simulate(p, t_max=1000, seed=0)
    >>> run.status, run.L.shape
    ('done', (1001,))

    With more replication the lattice runs away, with far more agents than could be followed one by one.

    >>> p = innovcore.Params(G=4, r=0.47, r_d=0.4, r_o=0.2, I=0.9)
    >>> run = innovcore.simulate(p, t_max=5000, seed=0, max_length=500)
    >>> run.status, bool(run.N[-1] > 1e20)
    ('runaway', True)
    """
    choice("engine", engine, ENGINES)
    check_limits(max_length=max_length, max_events=max_events, accuracy=accuracy, dt=dt)
    if founder not in (True, False):
        raise InputError(f"founder must be True or False, not {founder!r}.")
    times = sample_times(t_max, sample_every)
    pending = check_snapshot_times(snapshot_times, t_max)
    chain = Chain(initial_agents(initial, max_length), times, seed, engine, int(max_events))
    if dt is None:
        dt = FIXED_STEP if engine == "fixed_step" else math.inf

    outcome = DONE
    snapshots, depths = [], []
    for end, p in split_at_shocks(params, shocks, t_max):
        rules = new_record(
            Rules,
            entry=p.G,
            birth=p.r / (p.Q - 1),
            death=p.r_d,
            obsolescence=p.r_o,
            innovation=p.r * p.I,
            alpha=p.alpha,
            d=p.d,
            founders=founder,
            max_length=max_length,
            accuracy=accuracy,
            dt=dt,
            sampling=1 / sample_every,
            may_switch=engine == "auto",
        )
        while outcome == DONE and pending and pending[-1] <= end:
            outcome = chain.advance(rules, pending.pop())
            if outcome == DONE:
                snapshots.append(chain.lattice())
                depths.append(int(chain.state.offset + chain.state.front))
        if outcome == DONE:
            outcome = chain.advance(rules, end)

    state = chain.state
    if warn and state.saturated:
        message = f"A probability passed 1 in {state.saturated:,} trials, so the run is biased. Lower dt."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    L, n0, N = chain.samples.values[:, : state.samples_taken]
    return Run(
        t=times[: L.size].copy(),
        L=L.astype(np.int64),
        n0=n0.copy(),
        N=N.copy(),
        final=chain.lattice(),
        snapshots=tuple(snapshots),
        _snapshots_at=tuple(zip(snapshot_times, depths, strict=False)),
        _cell=vars(params) | {"engine": engine, "founder": bool(founder)},
        _settings={
            "t_max": float(t_max),
            "sample_every": float(sample_every),
            "max_length": int(max_length),
            "shocks": [{name: float(value) for name, value in shock.items()} for shock in shocks],
        },
        status=STATUSES[outcome],
        t_end=float(state.t),
        events=int(state.events),
        saturated=int(state.saturated),
    )


def check_snapshot_times(given: Sequence[float] | Floats, t_max: float) -> list[float]:
    """Return the checked times, latest first."""
    times = [number("A snapshot time", time) for time in given]
    if times != sorted(times) or (times and times[-1] > t_max):
        raise InputError("snapshot_times must rise, and end by t_max.")
    return times[::-1]
