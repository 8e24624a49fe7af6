"""The report that ends a sweep: a figure, a table and a summary, chosen by what the store holds.

`reporting` tries the kinds of report that `choosing` lists, and writes the first `Draft` that one returns.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
