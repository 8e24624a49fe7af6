"""Writing stores. docs/store.md describes the format, and the order of writes that makes a kill harmless."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
