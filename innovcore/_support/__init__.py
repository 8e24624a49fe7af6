"""Checks, wording, printing and compilation, for all three packages."""

import time

IMPORTED_AT = time.time()  # The kernel cache distrusts source files that were edited after this moment.
