from .checks import Floats as Floats
from .checks import InputError as InputError
from .checks import choice as choice
from .checks import number as number
from .checks import probability as probability
from .checks import suggestion as suggestion
from .checks import whole as whole
from .console import as_program as as_program
from .console import show as show
from .formulas import Formula as Formula
from .jit import inline as inline
from .jit import kernel as kernel
from .jit import subroutine as subroutine
from .words import counted as counted
from .words import in_bytes as in_bytes
from .words import listed as listed
from .words import quoted as quoted

IMPORTED_AT: float
