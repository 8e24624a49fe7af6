"""The stochastic automaton: a continuous-time Markov chain of agents on a moving lattice."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
