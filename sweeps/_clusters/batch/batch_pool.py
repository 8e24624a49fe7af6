"""A Dask scheduler in the driver, the TLS keys that it shares with its jobs, and the fleet of those jobs."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import Security

from innovcore._support.checks import InputError
from innovcore._support.words import counted

from ..._common.messages import SweepError, one_line
from ..._config.clusters import JobQueue, Tls
from ..dask_pool import DaskPool
from ..dask_scheduler import allow_open_files, own_scheduler
from .fleet import Fleet
from .job_script import job_script, temporary_key_files
from .schedulers import SCHEDULERS


@contextlib.contextmanager
def batch_pool(settings: JobQueue) -> Iterator[DaskPool]:
    """Start a scheduler here. Jobs are submitted as tasks need them, and cancelled on the way out."""
    scheduler = SCHEDULERS[settings.name](settings.directives)
    if shutil.which(scheduler.submit_command) is None:
        raise SweepError(
            f"cluster={settings.name} needs {scheduler.submit_command}, which is not on the PATH. "
            "Run this on the cluster's login node, or see the job script with dry_run=true."
        )
    allow_open_files(settings.worker_count())
    with contextlib.ExitStack() as stack:
        try:
            Path(settings.log_directory).mkdir(parents=True, exist_ok=True)
            keys = stack.enter_context(_job_keys(settings))
        except OSError as error:
            raise InputError(f"Cannot write in cluster.log_directory ({one_line(error)}).") from None
        security, key_files = keys.security(), keys.files()
        interface = settings.scheduler_interface or settings.interface
        try:
            cluster, client = stack.enter_context(
                own_scheduler(settings.dashboard, security, interface=interface)
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise SweepError(
                f"Cannot start the scheduler ({one_line(error)}). Check cluster.interface and cluster.tls."
            ) from error
        fleet = Fleet(
            settings,
            scheduler,
            script_for=lambda name: job_script(settings, name, cluster.scheduler_address, key_files),
            connected_jobs=lambda: cluster.sync(_connected_jobs, cluster.scheduler),
        )
        stack.callback(fleet.close)
        yield DaskPool(
            client,
            f"on up to {counted(settings.jobs, settings.name + ' job')}",
            threads=settings.worker_count(),
            timeout=settings.timeout,
            supervise=fleet.supervise,
        )


async def _connected_jobs(dask_scheduler: Any) -> dict[str, bool]:
    """Return the name of each job that has a worker, and whether any of its workers has a task."""
    is_busy: dict[str, bool] = {}
    for worker in dask_scheduler.workers.values():
        job = str(worker.name).partition("-")[0]  # The workers of job3 are job3-0, job3-1, ...
        is_busy[job] = is_busy.get(job, False) or bool(worker.processing)
    return is_busy


@contextlib.contextmanager
def _job_keys(settings: JobQueue) -> Iterator[Tls]:
    """Yield the user's own TLS files, none if TLS is off, or else new ones that last as long as this context."""
    if not settings.tls.is_temporary():
        yield settings.tls
        return
    security = Security.temporary()
    # The jobs write their logs here, so they can see it. Only its owner may enter a temporary folder.
    with tempfile.TemporaryDirectory(
        prefix=".keys-", dir=settings.log_directory, ignore_cleanup_errors=True
    ) as folder:
        files = temporary_key_files(Path(folder))
        for part, text in (("cert", security.tls_worker_cert), ("key", security.tls_worker_key)):
            Path(files[part]).touch(mode=0o600)
            Path(files[part]).write_text(text)
        yield Tls(**files)
