"""Printing to standard output, which must never cost a command its files."""

import os
import sys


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
