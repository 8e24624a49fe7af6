# Trajectories of the mean field.
name: flow

# free, or L held at the length of `initial` or of a steady-state method:
# initial, exact, linear, first_order or second_order. A list makes an axis.
length: free
t_max: 2000        # this and max_length may be lists or formulas
sample_every: 1
max_length: 1000   # a run that reaches this length ends as runaway
tolerance: 1.0e-8  # relative error of a step
initial: null      # agents on each site, front first; null is one empty site
shocks: []         # changes of parameters, such as [{t: 100, I: 2.0}]
mirrored: false    # obsolescence-driven innovation: `initial` and profiles are read from the other end
