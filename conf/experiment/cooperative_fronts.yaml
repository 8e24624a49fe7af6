# @package _global_
# Profiles for three values of alpha, and the rescalings under which their fronts coincide.
# The mean field has no founder, so the automaton runs without one.
defaults:
  - override /solver: automaton

model:
  G: 200
  r: 0.4
  r_d: 0.48
  r_o: 0.5
  I: 0.25
  alpha: [0.5, 1, 2]

solver:
  founder: false
  t_max: 6000
  sample_every: 10
  replicates: 8
  max_length: 600
  snapshots: 300

figure: cooperative_fronts
