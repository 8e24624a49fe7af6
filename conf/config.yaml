defaults:
  - solver: automaton
  - cluster: local
  - _self_

# The solver's parameters. A number pins one. A list, ${linspace:first,last,n} or ${geomspace:first,last,n}
# makes an axis. A formula, such as r+0.01, ties it to others.
model: {}
axes: {}          # free axes for formulas to use, such as +axes.v=[0.5,1,2]
points:
  table: null     # a file with one point a row, and parameters' names in its header
  sobol: null     # how many points to draw from each ${uniform:low,high}, ${loguniform:...} and ${integers:...}

seed: 0
store: null       # results/<experiment or solver>.zarr unless given
report: true      # write a figure and a table beside the store
figure: auto      # or the name of an experiment, to draw its figure
dry_run: false    # print the size of the sweep and the job script, and write nothing
overwrite: false  # start the store afresh, and keep the old one as NAME-old-1.zarr
check_disk: true  # refuse a sweep whose uncompressed size, or number of files, the disk cannot hold
reuse: []         # stores from which to copy the runs that they hold
replay: null      # a store whose recorded model, solver and seed to use
repair: false     # read everything, and mend or recompute what is damaged
recheck: null     # how many finished runs of your own solver to recompute and compare; up to 4 unless given
harmless: null    # the digest of a change to your solver that leaves its numbers as they are
cells_per_task: null   # the most runs (each replicate counts) in one task and one file; automatic unless given

refine:
  rounds: 0       # how often to halve the gaps across which the regime changes
  along: null     # the axes to refine, such as [r_o]; all numeric axes unless given
