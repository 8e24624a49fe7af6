# @package _global_
# Steady states for a fit to query: python -m analysis fit FILE --sweep results/fit_grid.zarr
# A curve cannot tell G from I, so I is pinned. The rates are dense near r_d = r_o = r, where fits gather.
defaults:
  - override /solver: meanfield

model:
  r: 1
  I: 1
  r_d: ["${linspace:0.1,2,20}", 0.01, 0.85, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 1.001, 1.01, 1.05]
  r_o: ["${geomspace:1.3,20,18}", 0.1, 0.3, 0.5, 0.7, 0.9, 1, 1.003, 1.01, 1.02, 1.05, 1.1, 1.15, 1.2]
  G: ${geomspace:0.1,1e5,43}
