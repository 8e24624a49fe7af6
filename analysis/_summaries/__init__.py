"""What the estimators need of each run, in a few hundred numbers. docs/summaries.md describes them.

Workers compute these and store them beside the series, so this folder imports only NumPy. The numbers are
part of the store's format: a change to any rule here makes old and new runs of one store disagree.
"""

from .growth import GROWTH as GROWTH
from .growth import POPULATION as POPULATION
from .growth import Growth as Growth
from .growth import Population as Population
from .moments import MOMENTS as MOMENTS
from .moments import TENTHS as TENTHS
from .moments import Moments as Moments
from .spells import SPELLS as SPELLS
from .spells import SPELLS_BURN_IN as SPELLS_BURN_IN
from .spells import TAIL_START as TAIL_START
from .spells import find_spells as find_spells
from .storage import GRID as GRID
from .storage import PREFIX as PREFIX
from .storage import SERIES as SERIES
from .storage import grid_labels as grid_labels
from .storage import summarise_run as summarise_run
from .storage import summary_layout as summary_layout
from .summary import Summary as Summary
from .summary import after_shock as after_shock
