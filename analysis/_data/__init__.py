"""Readers that turn users' files into curves.

`tables` opens a table in any format. `firms` and `citations` build their curves from tables, and `trees`
reads phylogenies. A reader never skips or guesses in silence: it adds a sentence to the curve's ``notes``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
