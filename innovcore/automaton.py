"""The stochastic automaton. `innovcore` itself has the same names."""

from ._automaton.run import Run
from ._automaton.simulation import simulate

__all__ = ["Run", "simulate"]
