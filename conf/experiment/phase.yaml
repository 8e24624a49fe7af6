# @package _global_
# The mean-field phase plane by four methods. With r = 1 the rates are r_o / r and r_d / r.
defaults:
  - override /solver: meanfield

model:
  G: 1
  r: 1
  r_d: ${linspace:0,2,201}
  r_o: ${linspace:0,3,241}
  I: 1

solver:
  method: [linear, first_order, second_order, exact]

figure: phase
