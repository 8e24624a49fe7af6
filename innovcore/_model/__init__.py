"""What the automaton and the mean field share: parameters, first lattices, sample times and shocks."""

from .front import ROUND_OFF as ROUND_OFF
from .front import exceeds as exceeds
from .front import front_speed as front_speed
from .front import pulled_speed as pulled_speed
from .params import PARAMETERS as PARAMETERS
from .params import Params as Params
from .starts import STARTS as STARTS
from .starts import initial_lattice as initial_lattice
from .starts import long_lattice as long_lattice
from .timeline import Shocks as Shocks
from .timeline import sample_times as sample_times
from .timeline import split_at_shocks as split_at_shocks
