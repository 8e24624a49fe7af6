# @package _global_
# Mean-field trajectories from an empty lattice, with L free and with L held at its linear estimate.
defaults:
  - override /solver: flow

model:
  G: 20
  r: 0.4
  r_d: [0.42, 0.38, 0.34]
  r_o: 0.55
  I: 0.9

solver:
  length: [free, linear]
  t_max: 5000
  sample_every: 2
  max_length: 250

figure: dynamics
