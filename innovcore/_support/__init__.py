"""Checks, wording, printing and compilation, for all three packages."""

import time

import lazy_loader

IMPORTED_AT = time.time()  # The kernel cache distrusts source files that were edited after this moment.

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
