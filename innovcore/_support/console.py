"""What the command lines share. Printing must never cost a command its files."""

import gc
import os
import sys
from collections.abc import Callable


def show(*parts: object) -> None:
    """Print a line. Escape what the console cannot encode, and carry on if the reader, such as head, has left."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    line = " ".join(map(str, parts)).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(line, flush=True)
    except BrokenPipeError:
        # Python flushes again at exit, and would report the same fault there.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def as_program(main: Callable[[], int]) -> int:
    """Run a command that has its process to itself. Our libraries make a million objects and little garbage."""
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()  # Python would search them all once more on its way out.
