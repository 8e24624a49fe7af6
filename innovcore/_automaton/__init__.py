"""The stochastic automaton: a continuous-time Markov chain of agents on a moving lattice."""
