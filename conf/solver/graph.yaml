# The stochastic model on any graph, with any rules: see docs/graphs.md. The defaults give the automaton's line.
name: graph

graph: truss       # truss (model.K, model.gamma), tree (model.Q), lattice (model.d), a list of those, or a file
roots: null        # for a file: the ideas that are live at the start, such as [fire, wheel]
directed: null     # for a file: false lets each link lead both ways
extinction: false  # obsolescence also takes the front and unopened ideas; a list makes an axis
reduced: false     # run the paper's reduction of the graph to a line; a list makes an axis

# Formulas in the parameters, and in n, generation, L, N and t. +model.NAME=... adds a parameter.
rules:
  entry: G                  # on the whole graph
  death: r_d                # for each agent
  replication: r            # for each agent
  innovation: r*I*n**alpha  # for each idea on the front
  obsolescence: r_o         # for each exposed idea

# The rest mean what they do in automaton.yaml.
t_max: 5000        # this and max_length may be lists or formulas
sample_every: 1
replicates: 4
series: null
max_length: 1000   # in live ideas
engine: auto       # auto, exact or leap
founder: true
start: empty
initial: null      # agents on each idea of the first generations, newest first
shocks: []
mirrored: false
snapshots: 20      # of the agents by generation
accuracy: 0.2
dt: null
max_events: 1e10
