"""Which cells a sweep has, and their parameters and seeds."""

from .chunking import choose_chunks as choose_chunks
from .grid import POINT as POINT
from .grid import REPLICATE as REPLICATE
from .grid import Grid as Grid
from .points import RANGES as RANGES
from .points import points_digest as points_digest
from .points import sobol_columns as sobol_columns
from .points import table_columns as table_columns
from .seeds import cell_seed as cell_seed
from .ties import in_order as in_order
from .ties import leaves as leaves
from .ties import rounded as rounded
from .ties import settings_in as settings_in
from .ties import tied_values as tied_values
from .ties import with_leaves as with_leaves
