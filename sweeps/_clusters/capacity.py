"""Whether there are enough tasks, and enough open files, for the workers."""

import contextlib
import math
import sys

from innovcore._support import InputError, counted

from .._common import say

_SPARE_FILES = 64


def warn_if_idle(workers: int, tasks: int) -> bool:
    """Warn if workers outnumber tasks, and say whether they do."""
    if workers > tasks:
        say(
            f"Warning: {workers:,} workers outnumber the {counted(tasks, 'task')}, so some have nothing to do. "
            "Ask for fewer, or give a new store more tasks with a lower cells_per_task."
        )
    return workers > tasks


def allow_open_files(workers: int, each: int) -> None:
    """Raise the soft limit on open files, and refuse workers that need more than the hard limit gives."""
    if sys.platform == "win32":
        return
    import resource

    needed = workers * each + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return
    ceiling = math.inf if hard == resource.RLIM_INFINITY else hard
    wanted = int(min(ceiling, 2 * needed + 1024))
    if wanted > soft:
        with contextlib.suppress(ValueError, OSError):  # macOS has a further limit of its own.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    if soft < needed:
        raise InputError(
            f"{counted(workers, 'worker')} would need {needed:,} open files here, and the limit is {soft:,}. "
            "Raise it with ulimit -n, or ask for fewer workers."
        )
