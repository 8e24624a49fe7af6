"""Errors of a sweep that had valid input."""


class SweepError(RuntimeError):
    """A sweep stopped early or had failing cells. Finished cells are kept, and a rerun does the rest."""


def one_line(error: BaseException) -> str:
    """Return an exception's type and the first line of its message."""
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[0][:500]}" if lines else type(error).__name__
