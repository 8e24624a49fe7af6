from .driver import run as run
from .driver import sweep as sweep
