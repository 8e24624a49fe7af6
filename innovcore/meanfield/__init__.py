"""The mean field: its steady states and its dynamics."""

import lazy_loader

# The names are listed in __init__.pyi. Loading them on first use lets configs be read without numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
