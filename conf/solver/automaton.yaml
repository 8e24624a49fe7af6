name: automaton

t_max: 5000        # duration of a run; a list makes an axis, and a formula such as 100/eps ties it
sample_every: 1    # time between samples of L, n0 and N
replicates: 4
series: null       # keep series and lattices for so many replicates only; all keep summaries
max_length: 1000   # the cap: a run that reaches this length ends as runaway; a list or a formula, as t_max
engine: auto       # auto, exact, leap or fixed_step; a list makes an axis
founder: true      # a new site starts with one agent; a list makes an axis
start: empty       # empty, or long for a long, filled lattice; a list makes an axis
initial: null      # occupancies, front first; one empty site unless given
shocks: []         # such as [{t: 100, I: 2.0}]
mirrored: false    # obsolescence-driven innovation: read lattices from the other end
snapshots: 20      # whole lattices kept from each run, evenly spaced in time
accuracy: 0.2      # births or deaths per agent in one leap; smaller is more accurate
dt: null           # the step of fixed_step (0.001 unless given), or a cap on a leap
max_events: 1e10   # a run stops after so many events, rejected trials included
