"""Workers in batch jobs, under a scheduler in the driver."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from innovcore._support import InputError, counted

from .._common import SweepError, one_line
from .._config import JobQueue
from .batch import BATCHES
from .capacity import allow_open_files
from .dask_pool import DaskPool
from .fleet import Fleet
from .keys import job_keys
from .scheduler import own_cluster
from .scripts import job_script


@contextlib.contextmanager
def jobqueue_pool(settings: JobQueue) -> Iterator[DaskPool]:
    """Start a scheduler here. Jobs are submitted as tasks need them, and cancelled on the way out."""
    batch, workers = BATCHES[settings.name](settings.directives), settings.jobs * settings.cores
    if shutil.which(batch.submit_command) is None:
        raise SweepError(
            f"cluster={settings.name} needs {batch.submit_command}, which is not on the PATH. "
            "Run this on the cluster's login node, or see the job script with dry_run=true."
        )
    allow_open_files(workers, each=4)
    with contextlib.ExitStack() as stack:
        try:
            Path(settings.log_directory).mkdir(parents=True, exist_ok=True)
            keys = stack.enter_context(job_keys(settings))
        except OSError as error:
            raise InputError(f"Cannot write in cluster.log_directory ({one_line(error)}).") from None
        security, files = keys.security(), keys.files()
        try:
            cluster, client = stack.enter_context(
                own_cluster(
                    settings.dashboard,
                    security=security,
                    interface=settings.scheduler_interface or settings.interface,
                    protocol="tls" if security else "tcp",
                )
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise SweepError(
                f"Cannot start the scheduler ({one_line(error)}). Check cluster.interface and cluster.tls."
            ) from error
        fleet = Fleet(
            settings,
            batch,
            script=lambda name: job_script(settings, name, cluster.scheduler.address, files),
            census=lambda: cluster.sync(_census, cluster.scheduler),
        )
        stack.callback(fleet.close)
        yield DaskPool(
            client,
            f"on up to {counted(settings.jobs, settings.name + ' job')}",
            threads=workers,
            timeout=settings.timeout,
            supervise=fleet.supervise,
        )


async def _census(scheduler: Any) -> dict[str, bool]:
    busy: dict[str, bool] = {}
    for worker in scheduler.workers.values():
        job = str(worker.name).partition("-")[0]
        busy[job] = busy.get(job, False) or bool(worker.processing)
    return busy
