"""The compiled engine for graphs. tests/slow_graph_simulator.py is the same model in plain Python.

It works on a finite *piece* of the graph, and asks Python for the next piece when it reaches the edge.
"""
