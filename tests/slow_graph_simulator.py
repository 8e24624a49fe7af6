"""A slow, readable twin of the graph engine: Gillespie's direct method, sharing no code with it."""

import networkx as nx


def slow_graph_run(graph, roots, rules, t_max, random, founder=True, extinction=False):
    """Return L, n0, N and the depth at `t_max`. A rule is a function of n, generation, L and N."""
    generation = nx.multi_source_dijkstra_path_length(graph, roots)
    children = {idea: list(graph.successors(idea)) for idea in generation}
    agents = dict.fromkeys(roots, 0)  # On each live idea.
    unopened, exposed = set(generation) - set(roots), set(roots)
    t, depth = 0.0, 0
    while agents:
        L, N = len(agents), sum(agents.values())
        front = {idea for idea in agents if unopened.intersection(children[idea])}
        rates = {}
        for idea in sorted(agents.keys() | (exposed & unopened)):
            n = agents.get(idea, 0)
            state = n, generation[idea], L, N
            if idea in agents:
                rates["entry", idea] = rules["entry"](*state) / L
            if n:
                rates["death", idea] = n * rules["death"](*state)
                rates["replication", idea] = n * rules["replication"](*state)
            if idea in front:
                rates["innovation", idea] = rules["innovation"](*state)
            if idea in exposed and (extinction or (idea in agents and idea not in front)):
                rates["obsolescence", idea] = rules["obsolescence"](*state)
        total = sum(rates.values())
        if not total or (t := t + random.expovariate(total)) > t_max:
            return L, sum(agents[idea] for idea in front), N, depth

        ((event, idea),) = random.choices(list(rates), list(rates.values()))
        if event == "entry":
            agents[idea] += 1
        elif event == "death":
            agents[idea] -= 1
        elif event == "replication":
            if children[idea] and (child := random.choice(children[idea])) in agents:
                agents[child] += 1
        elif event == "innovation":
            opened = sorted(unopened.intersection(children[idea]))
            unopened -= set(opened)
            agents |= dict.fromkeys(opened, 0)
            agents[random.choice(opened)] += founder
            depth = max(depth, *(generation[child] for child in opened))
        else:
            agents.pop(idea, None)
            unopened.discard(idea)
            exposed.update(children[idea])
    return 0, 0, 0, depth
