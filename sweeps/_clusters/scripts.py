"""The job script of each scheduler, which dask-jobqueue writes."""

import functools
import importlib
import math
import shlex
import signal
import sys
from typing import Any
from unittest import mock

from .._config import JobQueue
from .keys import shown_keys

# A shell that died of the scheduler's SIGTERM would end the job at once, before the tasks have saved.
_OUTLAST_WORKERS = "trap 'exit 143' TERM"


def job_script(
    settings: JobQueue, name: str = "job0", address: str | None = None, keys: dict[str, str] | None = None
) -> str:
    """Return the script of one job. Without a scheduler's address and TLS files, it is only for show."""
    keys = shown_keys(settings) if keys is None else keys
    address = address or f"{'tls' if keys else 'tcp'}://SCHEDULER:PORT"
    return str(_job_class(settings.name)(address, name=name, **_job_options(settings, keys)).job_script())


@functools.cache
def _job_class(scheduler: str) -> Any:
    """Return dask-jobqueue's class for one job of a scheduler."""
    # Importing dask-jobqueue would make Ctrl-C exit with code 0, and would fail outside the main thread.
    with mock.patch.object(signal, "signal"):
        module = importlib.import_module(f"dask_jobqueue.{scheduler}")
    return getattr(module, f"{scheduler.upper()}Job")


def _job_options(settings: JobQueue, keys: dict[str, str]) -> dict[str, Any]:
    """Return the arguments of one job."""
    seconds, logs = settings.seconds(), settings.log_directory
    # Workers retire early, and not all at once, so that the scheduler moves their tasks in good order.
    margin = min(300, max(20, seconds // 10))
    worker_arguments = [
        *("--lifetime", f"{seconds - margin}s", "--lifetime-stagger", f"{margin // 4}s"),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    ]
    for part, file in keys.items():
        worker_arguments += [f"--tls-{part.replace('_', '-')}", shlex.quote(file)]
    options: dict[str, Any] = {
        "job_name": "idea-engines",
        "cores": settings.cores,
        "processes": settings.cores,
        "memory": settings.bytes(),
        "queue": settings.queue,
        "interface": settings.interface,
        "protocol": "tls" if keys else None,
        "walltime": f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        # Without -P, a user's own analysis.py in the working folder would hide our package.
        "python": f"{shlex.quote(settings.python or sys.executable)} -P",
        "job_script_prologue": [_OUTLAST_WORKERS, *settings.prologue],
        "worker_extra_args": worker_arguments,
        "account" if settings.name in ("slurm", "pbs") else "project": settings.account,
    }
    directives = {
        "slurm": [f"-o {logs}/%j.log"],
        "pbs": [f"-o {logs}/", "-j oe"],
        "sge": [f"-o {logs}/"],
        "lsf": [f"-o {logs}/%J.log"],
    }[settings.name]
    if settings.name == "lsf":
        minutes = math.ceil(seconds / 60)
        options["walltime"] = f"{minutes // 60:02}:{minutes % 60:02}"
    if settings.name == "sge":
        # dask-jobqueue asks SGE for neither memory nor cores. Memory counts per slot.
        options["resource_spec"] = f"mem_free={math.ceil(settings.bytes() / settings.cores / 2**20)}M"
        if settings.cores > 1 and not any(line.startswith("-pe ") for line in settings.directives):
            directives.append(f"-pe smp {settings.cores}")
        if not any(line.startswith("-S ") for line in settings.directives):
            directives.append("-S /bin/bash")  # Grid Engine ignores the script's first line.
    return options | {"job_extra_directives": [*directives, *settings.directives]}
