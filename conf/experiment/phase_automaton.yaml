# @package _global_
# The stochastic phase plane. G is large enough for a balanced lattice to stand clear of its fluctuations.
defaults:
  - override /solver: automaton

model:
  G: 10
  r: 1
  r_d: ${linspace:0,2,21}
  r_o: ${linspace:0,4.5,37}
  I: 1

solver:
  t_max: 3000
  sample_every: 5
  replicates: 4
  max_length: 200
  snapshots: 2

figure: phase_automaton
