# @package _global_
# A broad prior over balanced states: python -m analysis fit FILE --sweep results/fit_automaton.zarr
# The three free axes are drawn in place of r_d, r_o and G, so that hardly a run collapses or reaches the cap.
defaults:
  - override /solver: automaton

points:
  sobol: 4096

axes:
  gain: ${uniform:-0.4,0.4}     # (r - r_d) / r
  margin: ${uniform:0.05,2}     # how far r_o / r lies above its floor
  sites: ${loguniform:15,100}   # roughly the lattice's length

model:
  r: ${loguniform:0.2,1}
  I: ${loguniform:0.05,0.8}
  r_d: r * (1 - gain)
  # With a gain, the floor is the true boundary of runaway, to 1%. Without, no lattice runs away, and it falls to 0.2.
  r_o: r * (1 + sqrt(2 * max(gain, 0)) + min(gain / 3, 2 * gain) + margin)
  # The entry that holds a long lattice of the mean field at that length.
  G: sites * r_o / I * ((r_d + r_o + sqrt(max((r_d + r_o)**2 - 4 * r * r_o, 0))) / (2 * r) - 1)

solver:
  t_max: 2000
  replicates: 1
  max_length: 300
  snapshots: 100
