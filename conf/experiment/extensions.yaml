# @package _global_
# The exact phase plane with cooperative innovation (alpha) and on a tree (Q).
defaults:
  - override /solver: meanfield

model:
  G: 1
  r: 1
  r_d: ${linspace:0,2,161}
  r_o: ${linspace:0,3,201}
  I: 1
  alpha: [0.5, 1, 1.5]
  Q: [2, 3]

figure: extensions
