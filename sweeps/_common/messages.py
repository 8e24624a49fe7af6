"""What a running sweep tells its user: notices and errors."""

import contextlib
import sys
import sysconfig
import traceback
from pathlib import Path

from tqdm import tqdm


class SweepError(RuntimeError):
    """A sweep stopped early, or some of its runs failed.

    The finished runs are kept, and the same call again computes the rest.

    Examples
    --------
    >>> import sweeps
    >>> def inverse(x=1.0):
    ...     return 1 / x
    >>> sweeps.run(["model.x=[1,0]", "store=a.zarr", "cluster=serial", "report=false"], solver=inverse)
    Traceback (most recent call last):
    sweeps...SweepError: 1 ... failed...
    """


def say(message: str) -> None:
    """Print a line to standard error, above the progress bar if there is one."""
    with contextlib.suppress(OSError):  # A closed pipe or a full log must not stop a sweep.
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()


def one_line(error: BaseException) -> str:
    """Return an exception's type and the first line of its message."""
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[0][:500]}" if lines else type(error).__name__


def one_line_with_location(error: BaseException) -> str:
    """Return `one_line`, followed by the innermost file and line of the user's own code in the traceback."""
    root = Path(__file__).parents[2]
    ours = [str(root / package) for package in ("sweeps", "analysis", "innovcore")]
    libraries = (*ours, sysconfig.get_path("stdlib"), "<frozen")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith(libraries) and "-packages" not in frame.filename:
            return f"{one_line(error)} ({Path(frame.filename).name}, line {frame.lineno})"
    return one_line(error)
