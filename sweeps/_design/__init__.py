"""Which runs a sweep has: their parameters, their seeds, and how they are grouped into chunks."""

from .grid import POINT as POINT
from .grid import REPLICATE as REPLICATE
from .grid import Grid as Grid
from .grid import choose_chunks as choose_chunks
from .grid import evaluate_formulas as evaluate_formulas
from .grid import fill_in_formulas as fill_in_formulas
from .grid import flatten_settings as flatten_settings
from .grid import map_settings as map_settings
from .grid import round_significant as round_significant
from .grid import run_seed as run_seed
from .points import RANGES as RANGES
from .points import Columns as Columns
from .points import points_digest as points_digest
from .points import sobol_columns as sobol_columns
from .points import table_columns as table_columns
