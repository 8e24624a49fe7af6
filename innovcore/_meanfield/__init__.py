"""The mean field: its steady states and its dynamics. docs/model.md has the equations.

The steady states use rates in units of r: g = G / r, δ = r_d / r and v = r_o / r. q = 1 / (Q - 1) is the
birth rate in the same units. x is the distance from the front, in sites.
"""
