"""The stochastic automaton: a continuous-time Markov chain of agents on a moving lattice."""

import lazy_loader

# The public names are listed in __init__.pyi. Loading them on first use keeps start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
