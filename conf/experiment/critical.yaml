# @package _global_
# The transition to runaway innovation, with values of r dense around r = r_d.
defaults:
  - override /solver: automaton

model:
  G: 4
  r_d: 0.4
  r_o: 0.192
  I: 0.05
  r:
    - ${linspace:0.35,0.39,5}
    - [0.3925, 0.395]
    - ${linspace:0.396,0.404,9}
    - [0.406, 0.408]
    - ${linspace:0.41,0.47,7}

solver:
  t_max: 40000
  replicates: 8
  max_length: 500

figure: critical
