"""The batch job of each scheduler, as options for dask-jobqueue."""

import importlib
import math
import shlex
import signal
import sys
from typing import Any

from dask.utils import parse_bytes

from .._config import JobQueue


def job_class(scheduler: str) -> Any:
    """Return dask-jobqueue's class for one job of a scheduler."""
    handler = signal.getsignal(signal.SIGINT)
    module = importlib.import_module(f"dask_jobqueue.{scheduler}")
    # Importing dask-jobqueue makes Ctrl-C exit with code 0, as if the sweep had finished.
    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return getattr(module, f"{scheduler.upper()}Job")


def job_options(settings: JobQueue) -> dict[str, Any]:
    """Return the arguments of one job."""
    seconds, logs, security = settings.seconds(), settings.log_directory, settings.tls.security()
    # Workers retire early, and not all at once, so that the scheduler moves their tasks in good order.
    margin = min(300, max(20, seconds // 10))
    worker_arguments = [
        *("--lifetime", f"{seconds - margin}s", "--lifetime-stagger", f"{margin // 4}s"),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    ]
    options: dict[str, Any] = {
        "job_name": "idea-engines",
        "cores": settings.cores,
        "processes": settings.cores,
        "memory": settings.memory,
        "queue": settings.queue,
        "interface": settings.interface,
        "security": security,
        "protocol": security and "tls",
        "walltime": f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        "python": shlex.quote(settings.python or sys.executable),
        "job_script_prologue": list(settings.prologue),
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
        options |= {"walltime": f"{minutes // 60:02}:{minutes % 60:02}", "use_stdin": True}
    if settings.name == "sge":
        # dask-jobqueue asks SGE for neither memory nor cores. Memory counts per slot.
        options["resource_spec"] = (
            f"mem_free={math.ceil(parse_bytes(settings.memory) / settings.cores / 2**20)}M"
        )
        if settings.cores > 1 and not any(line.startswith("-pe ") for line in settings.directives):
            directives.append(f"-pe smp {settings.cores}")
    return options | {"job_extra_directives": [*directives, *settings.directives]}


def job_script(settings: JobQueue) -> str:
    """Return the script of one job, without starting anything."""
    options = job_options(settings)
    job = job_class(settings.name)(f"{options['protocol'] or 'tcp'}://SCHEDULER:PORT", name="job0", **options)
    return str(job.job_script())
