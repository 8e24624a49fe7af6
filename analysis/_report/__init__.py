"""The report that ends a sweep: a figure, a table and a summary, chosen by what the store holds.

`reporting` tries the kinds of report that `choosing` lists, and writes the first `Draft` that one returns.
"""
