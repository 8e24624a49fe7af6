# @package _global_
# One automaton in each regime: runaway, balanced and collapsed.
defaults:
  - override /solver: automaton

model:
  G: 4
  r: 0.395
  r_d: 0.4
  r_o: [0, 0.5, 1]
  I: 0.9

solver:
  t_max: 5000
  replicates: 32
  max_length: 600
  snapshots: 50

figure: regimes
