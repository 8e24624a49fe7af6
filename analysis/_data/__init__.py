"""Readers that turn users' files into curves.

`tables` opens a table in any format. `firms` and `citations` build their curves from tables, and `trees`
reads phylogenies. A reader never skips or guesses in silence: it adds a sentence to the curve's ``notes``.
"""
