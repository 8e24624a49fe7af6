"""The model's parameters, and how shocks change them in time."""

from .params import PARAMETERS as PARAMETERS
from .params import Params as Params
from .params import check_parameter as check_parameter
from .timeline import Shocks as Shocks
from .timeline import epochs as epochs
from .timeline import sample_times as sample_times
