# @package _global_
# The stochastic phase plane. G is large enough for a balanced lattice to stand clear of its fluctuations.
# r_o = 0 is left out: every lattice runs away there, and a column of cells would make that line a strip.
defaults:
  - override /solver: automaton

model:
  G: 10
  r: 1
  r_d: ${linspace:0,2,21}
  r_o: ${linspace:0.125,4.5,36}
  I: 1

solver:
  t_max: 3000
  sample_every: 5
  replicates: 4
  max_length: 200
  snapshots: 2

figure: phase_automaton
