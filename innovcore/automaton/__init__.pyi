from ._run import Run as Run
from ._simulate import simulate as simulate
