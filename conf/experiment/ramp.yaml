# @package _global_
# r drifts from 0.3 to 0.55, through a continuous transition and through an abrupt one. ramp=0 is the control.
defaults:
  - override /solver: graph

model:
  G: 4
  r: 0.3
  r_d: 0.4
  r_o: [0.192, 0.6]
  I: 0.05
  ramp: [0, 5e-6]

solver:
  rules:
    replication: r+ramp*t
    innovation: (r+ramp*t)*I*n**alpha
  t_max: 50000
  sample_every: 10
  replicates: 60
  max_length: 200
  snapshots: 1

figure: ramp
