# @package _global_
# An abrupt transition. Long lattices grow from r = 0.43 on, while short ones stay metastable up to much larger r.
defaults:
  - override /solver: automaton

model:
  G: 4
  r: ${linspace:0.41,0.55,15}
  r_d: 0.4
  r_o: 0.6
  I: 0.05

solver:
  start: [empty, long]
  t_max: 20000
  sample_every: 10
  replicates: 8
  max_length: 400
  snapshots: 2

figure: hysteresis
