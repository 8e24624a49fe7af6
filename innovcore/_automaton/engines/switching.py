"""Which algorithm is cheapest for the present state. The engines ask from time to time.

The costs are constants and not timings, so that a seed always gives the same run.
"""

from ..._support.jit import inline, subroutine
from ..state import Rules, State, innovation_rate

MAX_AGENTS = 2**25  # The most that the exact engine lists: 128 MB.
# Work before the exact engine first considers leaving. It hides the cost of a switch, which goes through Python.
MIN_STAY = 200_000
CHECK_EVERY = MIN_STAY // 16

# Costs, in units of one birth or death under uniformisation.
_GILLESPIE_COST = 1.9  # A birth or death under Gillespie's method.
_OTHER_EVENT_COST = 3.0  # An entry, obsolescence or innovation.
_SAMPLE_COST = 8.0
_SITE_COST = 13.0  # One sparse site in one leap. Where the choice is close, most sites are sparse.
_LEAP_COST = 20.0  # One leap, apart from its sites.

# Uniformisation pays if there are many agents and many events between two samples, and if few of the agents
# are on the front, where its fast loop does not apply.
_MANY = 64.0
_MAX_FRONT_SHARE = 0.1
_BEYOND_CACHE = 2.0**17  # With more agents it always pays, as Gillespie's method would wait for memory.


@inline
def longest_leap(rules: Rules) -> float:
    """Return the time in which an agent expects `accuracy` births or deaths, or `dt` if that is shorter."""
    return min(rules.dt, rules.accuracy / max(rules.birth, rules.death))


@inline
def leap_toward(time_left: float, longest: float) -> float:
    """Return the next leap's duration. The last two are made equal: in a very short one, few sites are crowded."""
    return time_left if time_left <= longest * (1.0 + 1e-9) else min(longest, 0.5 * time_left)


@inline
def uniformisation_is_cheaper(rules: Rules, n0: float, N: float) -> bool:
    """Compare it with Gillespie's method. It cannot thin the copies, so it needs d = 1."""
    many = N >= _MANY and N * (rules.birth + rules.death) >= _MANY * rules.sampling
    return many and (n0 <= _MAX_FRONT_SHARE * N or N > _BEYOND_CACHE) and rules.d == 1.0


@subroutine
def leaping_is_cheaper(state: State, rules: Rules, n0: float, N: float) -> bool:
    """Compare the costs of the leap and exact engines for one unit of time."""
    L = state.front - state.oldest + 1
    obsolescence = rules.obsolescence if L > 1 else 0.0
    innovation = innovation_rate(rules, n0)
    event_cost = 1.0 if uniformisation_is_cheaper(rules, n0, N) else _GILLESPIE_COST
    exact = (rules.birth + rules.death) * N * event_cost
    exact += _OTHER_EVENT_COST * (rules.entry + obsolescence + innovation) + _SAMPLE_COST * rules.sampling
    # A leap ends at each candidate innovation, and about half of those are rejected.
    leaps = max(rules.sampling, 1.0 / longest_leap(rules)) + obsolescence + 2.0 * innovation
    return N > MAX_AGENTS or exact > leaps * (_SITE_COST * L + _LEAP_COST)
