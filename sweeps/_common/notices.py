"""Lines for the user while a sweep runs."""

import contextlib
import sys

from tqdm import tqdm


def say(message: str) -> None:
    """Print a line to standard error, above the bar if there is one."""
    with contextlib.suppress(OSError):  # A closed pipe or a full log must not cost a sweep.
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()
