# @package _global_
# How well each approximation of L meets the steady state's condition n(0) = r_o / (r I).
# The flow comes to rest with L held at each method's length.
defaults:
  - override /solver: flow

model:
  G: 40
  r: 0.4
  r_d: 0.44
  r_o: ${linspace:0.42,0.9,17}
  I: 0.4

solver:
  length: [linear, first_order, second_order, exact]
  t_max: 3000
  sample_every: 30
  max_length: 500

figure: approximations
