"""Where tasks run: in this process, on local workers, on a running Dask cluster, or in batch jobs."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
