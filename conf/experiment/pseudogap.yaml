# @package _global_
# The three shapes of the pseudogap: replication slower than death, as fast, and faster.
# L is held at its linear estimate, because with L free the third case runs away.
defaults:
  - override /solver: flow

model:
  G: 40
  r: [0.39, 0.4, 0.41]
  r_d: 0.4
  r_o: 0.5
  I: 0.2

solver:
  length: linear
  t_max: 10000
  sample_every: 10
  max_length: 200

figure: pseudogap
