"""The model's parameters, and how shocks change them in time."""

from .front import exceeds as exceeds
from .front import front_speed as front_speed
from .front import pulled_speed as pulled_speed
from .params import PARAMETERS as PARAMETERS
from .params import Params as Params
from .params import check_parameter as check_parameter
from .starts import STARTS as STARTS
from .starts import long_lattice as long_lattice
from .timeline import Shocks as Shocks
from .timeline import epochs as epochs
from .timeline import sample_times as sample_times
