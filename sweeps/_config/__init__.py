"""From command-line overrides to a checked request. Nothing here imports numba, Dask or zarr."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
