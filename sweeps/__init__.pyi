from ._driver import run as run
from ._errors import SweepError as SweepError
