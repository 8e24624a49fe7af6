"""Errors of a sweep that had valid input."""

import sysconfig
import traceback
from pathlib import Path


class SweepError(RuntimeError):
    """A sweep stopped early or had failing cells. Finished cells are kept, and a rerun does the rest."""


def one_line(error: BaseException) -> str:
    """Return an exception's type and the first line of its message."""
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[0][:500]}" if lines else type(error).__name__


def located(error: BaseException) -> str:
    """Return `one_line`, with the last place outside any library at which the exception passed."""
    ours = Path(__file__).parents[2]
    libraries = (
        *(str(ours / name) for name in ("sweeps", "analysis", "innovcore")),
        sysconfig.get_path("stdlib"),
    )
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((*libraries, "<frozen")) and "-packages" not in frame.filename
    ]
    return one_line(error) + (
        f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    )
