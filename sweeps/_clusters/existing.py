"""A Dask cluster that someone else started, and that we leave running."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client

from .._common.messages import SweepError, one_line
from .._config.clusters import Existing
from .dask_pool import DaskPool
from .dask_scheduler import silence_dask


@contextlib.contextmanager
def existing_pool(settings: Existing) -> Iterator[DaskPool]:
    """Connect by address or by scheduler file."""
    file = None if settings.scheduler_file is None else Path(settings.scheduler_file).expanduser()
    deadline = time.monotonic() + settings.timeout
    while file is not None and not file.exists():  # dask-mpi may still be starting. Dask would wait for ever.
        if time.monotonic() > deadline:
            raise SweepError(
                f"{file} did not appear in {settings.timeout:g} s. Check cluster.scheduler_file."
            )
        time.sleep(0.2)
    where = settings.address or str(file)
    with silence_dask():
        try:
            client = Client(
                settings.address,
                scheduler_file=file and str(file),
                security=settings.tls.security(),
                timeout=settings.timeout,
                set_as_default=False,
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise SweepError(
                f"Cannot reach the scheduler at {where} ({one_line(error)}). "
                "Check that it is running, its address, and cluster.tls."
            ) from error
        with client:
            yield DaskPool(client, f"on the cluster at {where}")
