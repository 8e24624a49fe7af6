"""What a running sweep tells its user: notices and errors."""

import contextlib
import sys
import sysconfig
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

if TYPE_CHECKING:
    import xarray as xr

_MOST_FRAMES = 30
_MOST_CHARACTERS = 6000  # Of a traceback. A store may have to keep one for each of many runs.

SourceLines = Mapping[str, Sequence[str]]
"""The lines of the user's files and notebook cells, by the names that tracebacks give them."""


class SweepError(RuntimeError):
    """A sweep stopped early, or some of its runs failed.

    The finished runs are kept, and the same call again computes the rest. The message ends with the
    traceback of a failed run.

    Attributes
    ----------
    dataset : xarray.Dataset or None
        The store, with NaN in the runs that did not finish. None if no store was made.

    Examples
    --------
    >>> import sweeps
    >>> def inverse(x=1.0):
    ...     return 1 / x
    >>> try:
    ...     sweeps.run("model.x=[0,2] store=a.zarr cluster=serial report=false", solver=inverse)
    ... except sweeps.SweepError as error:
    ...     print(error.dataset["value"].values.tolist())
    Results: a.zarr
    [nan, 0.5]
    """

    dataset: "xr.Dataset | None" = None

    def __str__(self) -> str:
        return "\n\n".join(str(each) for each in self.args if each)  # The command line shows only the first.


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


def traceback_text(error: BaseException, source_lines: SourceLines) -> str:
    """Return an exception's traceback without the sweep's own frames, so that it is the same on any cluster."""
    ours = str(Path(__file__).parents[1] / "_")

    def with_line(frame: traceback.FrameSummary) -> traceback.FrameSummary:
        lines, number = source_lines.get(frame.filename, ()), frame.lineno or 0
        line = lines[number - 1] if 0 < number <= len(lines) else frame.line or ""
        return traceback.FrameSummary(frame.filename, frame.lineno, frame.name, line=line.strip())

    whole = traceback.TracebackException.from_exception(error, limit=-_MOST_FRAMES, compact=True)
    link: traceback.TracebackException | None = whole
    while link is not None:
        link.stack[:] = [with_line(frame) for frame in link.stack if not frame.filename.startswith(ours)]
        link = link.__cause__ or link.__context__
    text = "".join(whole.format()).rstrip()
    half = _MOST_CHARACTERS // 2
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:half]}\n...\n{text[-half:]}"
