from ._common import SweepError as SweepError
from ._engine import run as run
