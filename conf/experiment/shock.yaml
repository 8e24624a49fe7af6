# @package _global_
# An "Einsteinian" shock: innovativeness jumps, and the lattice moves to a new balance.
defaults:
  - override /solver: automaton

model:
  G: 40
  r: 0.39
  r_d: 0.42
  r_o: 0.5
  I: 0.1

solver:
  t_max: 3000
  sample_every: 2
  replicates: 128
  max_length: 300
  shocks: [{t: 600, I: 0.3}]

figure: shock
