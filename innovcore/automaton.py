"""The stochastic automaton. `innovcore` itself has the same names."""

from ._automaton import Run, simulate

__all__ = ["Run", "simulate"]
