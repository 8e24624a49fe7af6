"""From a sweep's dataset to estimates. Nothing here draws."""

from .critical import critical_point as critical_point
from .critical import remedy as remedy
from .escape import escape_time as escape_time
from .flourishing import flourishing_periods as flourishing_periods
from .flourishing import survival as survival
from .flourishing import tail_exponent as tail_exponent
from .front_theory import closed_form as closed_form
from .mean_profiles import mean_profile as mean_profile
from .mean_profiles import rescaled_profile as rescaled_profile
from .order import order_parameter as order_parameter
from .phase_boundaries import paper_boundaries as paper_boundaries
from .phase_boundaries import phase_boundary as phase_boundary
from .phase_boundaries import runaway_boundary as runaway_boundary
from .phase_boundaries import runaway_distance as runaway_distance
from .pseudogaps import profile_sites as profile_sites
from .pseudogaps import pseudogap as pseudogap
from .regime import REGIME_MEANINGS as REGIME_MEANINGS
from .regime import is_at_rest as is_at_rest
from .regime import regimes as regimes
from .speed import front_speed as front_speed
