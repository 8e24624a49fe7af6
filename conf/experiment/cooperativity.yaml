# @package _global_
# The automaton's profile beside the mean field, for competing, independent and cooperating innovators.
defaults:
  - override /solver: automaton

model:
  G: 10
  r: 0.4
  r_d: 0.41
  r_o: 0.5
  I: 0.9
  alpha: [0.5, 1, 1.5]

solver:
  t_max: 20000
  sample_every: 10
  replicates: 16
  max_length: 400
  snapshots: 400

figure: cooperativity
