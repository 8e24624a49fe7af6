"""Where tasks run: in the driver, or on Dask workers that are local, in batch jobs or the user's own."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
