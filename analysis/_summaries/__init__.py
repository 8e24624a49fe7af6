"""What the estimators need of each run, in a few hundred numbers. Workers call this, so it needs only NumPy."""

from .growth import GROWTH as GROWTH
from .growth import POPULATION as POPULATION
from .growth import Growth as Growth
from .growth import Population as Population
from .layout import GRID as GRID
from .layout import PREFIX as PREFIX
from .layout import SERIES as SERIES
from .layout import grid_labels as grid_labels
from .layout import summarise_run as summarise_run
from .layout import summary_layout as summary_layout
from .moments import MOMENTS as MOMENTS
from .moments import TENTHS as TENTHS
from .spells import SPELLS as SPELLS
from .spells import SPELLS_BURN_IN as SPELLS_BURN_IN
from .spells import TAIL_START as TAIL_START
from .spells import find_spells as find_spells
from .summary import Settings as Settings
from .summary import Summary as Summary
