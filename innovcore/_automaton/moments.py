"""The mean, variance and third moment of each site's count after a leap. All arrays are indexed by site."""

from typing import NamedTuple

import numpy as np

from .._support import Floats, subroutine
from .state import Index, Singles, State, to_int

CROWDED = 16.0  # The variance of a site's deaths and newcomers from which they are nearly normal.
NOISELESS = 1e34  # With this variance, the noise is far below the count's last digit.


class Step(NamedTuple):
    """What an agent, or a site, expects in one leap."""

    births: float
    hazard: float
    chance: float  # Of dying.
    early: float  # Entrants that survive, and count as a first generation.
    late: float  # Those that count as a second.


@subroutine
def expect_newcomers(
    state: State, step: Step, sites: Floats, thinning: Floats, counts: Floats, plain: int
) -> None:
    """Set `counts` to each site's mean newcomers. From the site `plain` on, thinning plays no part."""
    births, _, chance, early, late = step
    # bk = births**k / k!. An agent k sites behind has ak descendants among them, and its site's entrants ek.
    b2 = births * births * (1 / 2)
    b3 = b2 * births * (1 / 3)
    b4 = b3 * births * (1 / 4)
    b5 = b4 * births * (1 / 5)
    stays = 1.0 - chance
    a1, a2, a3 = stays * births, stays * b2, stays * b3
    a4, a5, a6 = stays * b4, stays * b5, stays * b5 * births / 6
    e1, e2 = births * (early * (1 / 2) + late * (1 / 3)), b2 * (early * (1 / 3) + late * (1 / 6))
    e3, e4 = b3 * (early * (1 / 4) + late * (1 / 10)), b4 * (early * (1 / 5) + late * (1 / 15))
    e5 = b5 * early * (1 / 6)
    for site in range(state.oldest, plain):
        s, s1, s2, s3 = Index(site), Index(site - 1), Index(site - 2), Index(site - 3)
        s4, s5, s6 = Index(site - 4), Index(site - 5), Index(site - 6)
        far = (a4 * sites[s4] + e4) + thinning[s4] * ((a5 * sites[s5] + e5) + thinning[s5] * a6 * sites[s6])
        near = (a1 * sites[s1] + e1) + thinning[s1] * (
            (a2 * sites[s2] + e2) + thinning[s2] * (a3 * sites[s3] + e3)
        )
        counts[s] = (early + late) + thinning[s] * (near + thinning[s1] * thinning[s2] * thinning[s3] * far)
    entrants = early + late + e1 + e2 + e3 + e4 + e5
    for site in range(plain, state.front + 1):
        near = a1 * sites[Index(site - 1)] + a2 * sites[Index(site - 2)] + a3 * sites[Index(site - 3)]
        far = a4 * sites[Index(site - 4)] + a5 * sites[Index(site - 5)] + a6 * sites[Index(site - 6)]
        counts[Index(site)] = entrants + near + far


@subroutine
def add_survivors(
    state: State, step: Step, sites: Floats, counts: Floats, variances: Singles, thirds: Singles
) -> int:
    """Complete the first three moments of each site's new count, and return how many sites are sparse."""
    stays, chance = 1.0 - step.chance, step.chance
    sparse, skew = np.int32(0), np.float32(1.0 - 2.0 * chance)
    for site in range(state.oldest, state.front + 1):
        s = Index(site)
        survivors = stays * sites[s]
        gains = np.float32(min(counts[s], NOISELESS))  # The cap keeps them within single precision.
        losses = np.float32(min(chance * survivors, NOISELESS))
        counts[s] += survivors
        variances[s], thirds[s] = gains + losses, gains - skew * losses
        sparse = np.int32(sparse + (gains + losses < np.float32(CROWDED)))
    return to_int(sparse)
