"""The mean, variance and third moment of each site's occupancy after a leap.

On a fixed lattice the agents are a linear branching process. In a time h, an agent has on average
exp(-r_d h) (b h)**k / k! living descendants k sites ahead, where b is the birth rate. A site's new occupancy is
its survivors plus its newcomers: the descendants of the six sites behind it, and the entrants and their
descendants. Six generations keep the mean growth right far beyond the 0.1% that decides the transition.
"""

from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats
from ..._support.jit import subroutine
from ..state import Index, Singles, State, to_int

CROWDED = 16.0  # From this variance on, a site's change is nearly normal. Below it, the site is "sparse".
NOISELESS = 1e34  # From this variance on, the noise is far below the last digit of the occupancy.


class Leap(NamedTuple):
    """What an agent, or a site, expects in one leap of duration h."""

    births: float  # b h
    hazard: float  # r_d h
    death_chance: float  # 1 - exp(-r_d h)
    early_entrants: float  # A site's surviving entrants that breed like a first generation of newcomers.
    late_entrants: float  # Those that breed like a second generation.


@subroutine
def expect_newcomers(
    state: State, leap: Leap, sites: Floats, thinning: Floats, means: Floats, first_plain: int
) -> None:
    """Set `means` to each site's mean newcomers. From the site `first_plain` on, thinning plays no part."""
    births, early, late = leap.births, leap.early_entrants, leap.late_entrants
    # bk is births**k / k!.
    b2 = births * births * (1 / 2)
    b3 = b2 * births * (1 / 3)
    b4 = b3 * births * (1 / 4)
    b5 = b4 * births * (1 / 5)
    # An agent has ak descendants k sites ahead, and all the entrants of a site have ek.
    survival = 1.0 - leap.death_chance
    a1, a2, a3 = survival * births, survival * b2, survival * b3
    a4, a5, a6 = survival * b4, survival * b5, survival * b5 * births / 6
    e1 = births * (early * (1 / 2) + late * (1 / 3))
    e2 = b2 * (early * (1 / 3) + late * (1 / 6))
    e3 = b3 * (early * (1 / 4) + late * (1 / 10))
    e4 = b4 * (early * (1 / 5) + late * (1 / 15))
    e5 = b5 * early * (1 / 6)
    for site in range(state.oldest, first_plain):
        # A line of descent is thinned at each site that it passes. sk is the site k behind.
        s, s1, s2, s3 = Index(site), Index(site - 1), Index(site - 2), Index(site - 3)
        s4, s5, s6 = Index(site - 4), Index(site - 5), Index(site - 6)
        far = (a4 * sites[s4] + e4) + thinning[s4] * ((a5 * sites[s5] + e5) + thinning[s5] * a6 * sites[s6])
        near = (a1 * sites[s1] + e1) + thinning[s1] * (
            (a2 * sites[s2] + e2) + thinning[s2] * (a3 * sites[s3] + e3)
        )
        means[s] = (early + late) + thinning[s] * (near + thinning[s1] * thinning[s2] * thinning[s3] * far)
    entrants = early + late + e1 + e2 + e3 + e4 + e5
    for site in range(first_plain, state.front + 1):
        near = a1 * sites[Index(site - 1)] + a2 * sites[Index(site - 2)] + a3 * sites[Index(site - 3)]
        far = a4 * sites[Index(site - 4)] + a5 * sites[Index(site - 5)] + a6 * sites[Index(site - 6)]
        means[Index(site)] = entrants + near + far


@subroutine
def add_survivors(
    state: State, leap: Leap, sites: Floats, means: Floats, variances: Singles, third_moments: Singles
) -> int:
    """Add the survivors to `means`, set the two higher moments, and return how many sites are sparse.

    The newcomers are Poisson and the survivors binomial, and the moments of the two add up.
    """
    chance = leap.death_chance
    survival = 1.0 - chance
    skew = np.float32(1.0 - 2.0 * chance)
    sparse = np.int32(0)
    for site in range(state.oldest, state.front + 1):
        s = Index(site)
        survivors = survival * sites[s]
        # The variances of the newcomers and of the deaths. The cap keeps them within single precision.
        gains = np.float32(min(means[s], NOISELESS))
        losses = np.float32(min(chance * survivors, NOISELESS))
        means[s] += survivors
        variances[s] = gains + losses
        third_moments[s] = gains - skew * losses
        sparse = np.int32(sparse + (gains + losses < np.float32(CROWDED)))
    return to_int(sparse)
