"""The default engine, which keeps choosing the cheaper of the exact and leap engines."""

from typing import Any

from .._support import Floats, inline, kernel
from .exact import MAX_AGENTS, advance_exact
from .leap import advance_leap, longest_leap
from .state import PAUSED, Buffers, Record, innovation_rate, population

# Costs in units of one exact event. They are constants, not timings, so that runs are reproducible.
_SITE_COST = 15.0
_LEAP_COST = 15.0
_SAMPLE_COST = 12.0
_SPECIAL_COST = 4.0  # An entry, obsolescence or innovation.
# Work between two choices: enough to hide the cost of listing the agents anew.
_SPELL = 20_000


@kernel
def advance_auto(state: Record, rules: Record, buffers: Buffers, rng: Any, work_limit: int) -> int:
    """Run until ``rules.until``, or until the work done reaches `work_limit`, and say why it stopped."""
    while True:
        N = population(state, buffers.sites)
        if _leaping_is_cheaper(state, rules, buffers.sites[state.front], N, buffers.times):
            limit = min(work_limit, state.work + int(_SPELL / _SITE_COST))
            outcome = advance_leap(state, rules, buffers, rng, limit)
        else:
            limit = min(work_limit, state.work + _SPELL + 8 * int(N))
            outcome = advance_exact(state, rules, buffers, rng, limit)
        if outcome != PAUSED or state.work >= work_limit:
            return outcome


@inline
def _leaping_is_cheaper(state: Record, rules: Record, n0: float, N: float, times: Floats) -> bool:
    L = state.front - state.oldest + 1
    obsolescence, innovation = rules.obsolescence if L > 1 else 0.0, innovation_rate(rules, n0)
    samples = 1.0 / times[1] if times.size > 1 else 0.0
    special = rules.entry + obsolescence + innovation
    events = (rules.birth + rules.death) * N + _SPECIAL_COST * special + _SAMPLE_COST * samples
    # About half of the candidate innovations are rejected.
    leaps = max(samples, 1.0 / longest_leap(rules)) + obsolescence + 2.0 * innovation
    return N > MAX_AGENTS or events > leaps * (_SITE_COST * L + _LEAP_COST)
