"""Which method is the cheapest. Under the default engine, `exact` and `leap` ask from time to time."""

from .._support import inline, subroutine
from .state import Rules, State, innovation_rate

MAX_AGENTS = 2**25  # That the exact engine holds.
SPELL = 200_000  # Events after a switch before the next: enough to hide the cost of passing through Python.

# Costs in units of one event in a window. They are constants, not timings, so that runs are reproducible.
_DIRECT_COST = 1.9
_SPECIAL_COST = 3.0  # An entry, obsolescence or innovation.
_SAMPLE_COST = 8.0
_SITE_COST = 13.0  # Where the choice is close, sites are too sparse for a leap's vector path.
_LEAP_COST = 20.0

# Windows pay from this many agents, and as many events between two samples, if few are on the front.
_MANY = 64.0
_FRONT_SHARE = 0.1
_BEYOND_CACHE = 2.0**17  # With more agents, the direct method would wait for memory at each event.


@inline
def longest_leap(rules: Rules) -> float:
    return min(rules.dt, rules.accuracy / max(rules.birth, rules.death))


@inline
def windows_are_cheaper(rules: Rules, n0: float, N: float) -> bool:
    many = N >= _MANY and N * (rules.birth + rules.death) >= _MANY * rules.sampling
    return many and (n0 <= _FRONT_SHARE * N or N > _BEYOND_CACHE) and rules.d == 1.0


@subroutine
def leaping_is_cheaper(state: State, rules: Rules, n0: float, N: float) -> bool:
    L = state.front - state.oldest + 1
    obsolescence, innovation = rules.obsolescence if L > 1 else 0.0, innovation_rate(rules, n0)
    events = (rules.birth + rules.death) * N * (1.0 if windows_are_cheaper(rules, n0, N) else _DIRECT_COST)
    events += _SPECIAL_COST * (rules.entry + obsolescence + innovation) + _SAMPLE_COST * rules.sampling
    # About half of the candidate innovations are rejected.
    leaps = max(rules.sampling, 1.0 / longest_leap(rules)) + obsolescence + 2.0 * innovation
    return N > MAX_AGENTS or events > leaps * (_SITE_COST * L + _LEAP_COST)
