# @package _global_
# Links between chains let obsolescence take short cuts, so a truss runs away only at a lower r_o.
defaults:
  - override /solver: graph

model:
  G: 1
  r: 0.6
  r_d: 0.3
  r_o: ${geomspace:0.14,1.4,21}
  I: 1
  K: 6
  gamma: [0, 0.03, 0.1, 0.2, 0.4, 0.7, 1]

solver:
  start: long
  founder: false
  t_max: 500
  sample_every: 2
  replicates: 2
  max_length: 1200
  snapshots: 2

figure: critical
