"""Parameter sweeps: from a Hydra config, through Dask, into a zarr store."""

import lazy_loader

from ._common.shadowing import refuse_shadowed_packages

refuse_shadowed_packages()

# The public names are listed in __init__.pyi. Loading them on first use keeps start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
