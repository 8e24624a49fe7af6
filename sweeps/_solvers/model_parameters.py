"""What our three solvers share: the model's parameters, with their defaults."""

from innovcore._model.params import PARAMETERS

from .._contract.declarations import Parameter

MAX_SITES = 10**7  # The longest lattice that a store holds: 80 MB for each profile.

# The paper's first example.
_DEFAULTS = {"G": 4, "r": 0.395, "r_d": 0.4, "r_o": 0.5, "I": 0.9, "alpha": 1, "Q": 2, "d": 1}

MODEL = {
    name: Parameter(_DEFAULTS[name], each.long_name, each.low, each.strict)
    for name, each in PARAMETERS.items()
}
