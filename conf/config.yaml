defaults:
  - schema
  - solver: automaton
  - cluster: local
  - _self_

# A number pins a parameter. A list, ${linspace:first,last,n} or ${geomspace:first,last,n} makes an axis.
model:
  G: 4        # entry rate
  r: 0.395    # replication rate
  r_d: 0.4    # death rate
  r_o: 0.5    # obsolescence rate
  I: 0.9      # innovativeness
  alpha: 1    # cooperativity
  Q: 2        # branching ratio; 2 is a line
  d: 1        # Euclidean dimension

seed: 0
store: null       # results/<experiment or solver>.zarr unless given
report: true      # write a figure and a table beside the store
figure: auto      # or the name of an experiment, to draw its figure
dry_run: false    # print the size of the sweep and the job script, and write nothing
check_disk: true  # refuse a sweep whose uncompressed size exceeds the free disk
replay: null      # a store whose recorded model, solver and seed to use
repair: false     # read every chunk, and recompute the damaged ones

refine:
  rounds: 0       # how often to halve the gaps across which the regime changes
  along: null     # the axes to refine, such as [r_o]; all numeric axes unless given
