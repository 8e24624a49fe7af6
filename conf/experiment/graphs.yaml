# @package _global_
# A real tree and a real lattice, each beside the line to which the paper reduces it.
defaults:
  - override /solver: graph

model:
  G: 20
  r: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.2]
  r_d: 0.5
  r_o: 0.4
  I: 0.2
  Q: 3
  d: 2

solver:
  graph: [tree, lattice]
  reduced: [false, true]
  extinction: [false, true]
  initial: [4, 4, 4, 4, 4]  # From a lone root, many runs with extinction would end at their first events.
  t_max: 200
  replicates: 8
  max_length: 2000
  snapshots: 1

figure: graphs
