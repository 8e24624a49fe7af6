"""What the automaton and the mean field share: parameters, first lattices, sample times and shocks."""
