"""What the command lines share."""

import gc
import os
import sys
from collections.abc import Callable


def show(*parts: object) -> None:
    """Print a line without ever failing, so that the command goes on to write its files.

    Characters that the console cannot encode are escaped. A closed pipe, as after ``| head``, is ignored.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    line = " ".join(map(str, parts)).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(line, flush=True)
    except BrokenPipeError:
        # Python flushes again at exit, and would report the same fault there.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def as_program(main: Callable[[], int]) -> int:
    """Run `main` as the only job of this process, with less garbage collection, and return its exit code.

    Importing our libraries creates many objects and little garbage, so searching them is wasted time.
    """
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()  # Spares the last search, at exit.
