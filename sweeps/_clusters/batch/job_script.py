"""The script of one batch job, which dask-jobqueue writes from our settings."""

import functools
import importlib
import math
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from ..._config.clusters import JobQueue
from ..._worker.threads import thread_variables

# Dask's settings for the workers of a job.
_DASK_VARIABLES = {
    "DASK_DISTRIBUTED__WORKER__DAEMON": "False",  # A daemon may not start a process pool.
    # A task's arrays cannot be spilled to disk, so a worker that paused for its memory would never go on.
    "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
}


def job_script(
    settings: JobQueue, name: str = "job0", address: str | None = None, keys: dict[str, str] | None = None
) -> str:
    """Return the script of one job, given the Dask scheduler's address and the TLS files.

    Without these two it has placeholders, as a dry run shows it.
    """
    if keys is None:
        placeholders = temporary_key_files(Path(settings.log_directory, ".keys-TEMPORARY"))
        keys = placeholders if settings.tls.is_temporary() else settings.tls.files()
    address = address or f"{'tls' if keys else 'tcp'}://SCHEDULER:PORT"
    return str(_job_class(settings.name)(address, name=name, **_job_options(settings, keys)).job_script())


def temporary_key_files(folder: Path) -> dict[str, str]:
    """Return the paths of a sweep's own TLS files. Its certificate is self-signed, and so its own authority."""
    certificate = str(folder.absolute() / "cert.pem")
    return {"ca_file": certificate, "cert": certificate, "key": str(folder.absolute() / "key.pem")}


@functools.cache
def _job_class(scheduler: str) -> Any:
    """Return dask-jobqueue's class for one job of a scheduler.

    Importing dask-jobqueue installs a handler that makes Ctrl-C exit with code 0, and outside the main thread
    that attempt fails. So `signal.signal` does nothing during the import.
    """
    install_handler = signal.signal
    signal.signal = lambda number, handler: None  # type: ignore[assignment]
    try:
        module = importlib.import_module(f"dask_jobqueue.{scheduler}")
    finally:
        signal.signal = install_handler
    return getattr(module, f"{scheduler.upper()}Job")


def _prologue(settings: JobQueue) -> list[str]:
    """Return the shell lines that run before the workers. The user's come last, and so can override ours."""
    # A shell that died of the scheduler's SIGTERM would end the job at once, before the tasks have saved.
    lines = ["trap 'exit 143' TERM"]
    if settings.name == "pbs":  # The other schedulers start a job in the folder from which it was submitted.
        lines.append('cd "$PBS_O_WORKDIR" || exit')
    variables = thread_variables() | _DASK_VARIABLES
    lines += [f"export {name}={value}" for name, value in variables.items()]
    return [*lines, *settings.prologue]


def _job_options(settings: JobQueue, keys: dict[str, str]) -> dict[str, Any]:
    """Return the arguments of dask-jobqueue's class for one job."""
    seconds, logs = settings.walltime_seconds(), settings.log_directory
    # Workers retire a little before the walltime, and not all at once, so that their tasks can save.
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
        "memory": settings.memory_bytes(),
        "queue": settings.queue,
        "interface": settings.interface,
        "protocol": "tls" if keys else None,
        "walltime": f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        # Without -P, a user's own analysis.py in the working folder would hide our package.
        "python": f"{shlex.quote(settings.python or sys.executable)} -P",
        "job_script_prologue": _prologue(settings),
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
        options["resource_spec"] = f"mem_free={math.ceil(settings.memory_bytes() / settings.cores / 2**20)}M"
        if settings.cores > 1 and not any(line.startswith("-pe ") for line in settings.directives):
            directives.append(f"-pe smp {settings.cores}")
        if not any(line.startswith("-S ") for line in settings.directives):
            directives.append("-S /bin/bash")  # Grid Engine ignores the script's first line.
    return options | {"job_extra_directives": [*directives, *settings.directives]}
