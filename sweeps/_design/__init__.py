"""Which cells a sweep has, and their parameters and seeds."""

from .grid import MAX_CELLS as MAX_CELLS
from .grid import MAX_TASKS as MAX_TASKS
from .grid import Grid as Grid
from .grid import Index as Index
from .grid import choose_chunks as choose_chunks
from .grid import region as region
