"""Getting local workers ready while the driver is still importing and making the store."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from .._config import Cluster, Local
from .forker import Forker, early


def forks(cluster: Cluster) -> bool:
    """Say whether a cluster's workers are forked. Other local ones are Dask's."""
    return isinstance(cluster, Local) and cluster.dashboard is None and sys.platform == "linux"


@contextlib.contextmanager
def head_start(cluster: Cluster, warm_up: Callable[[], object] | None = None) -> Iterator[None]:
    """Start the process that forks local workers, for `start_pool` to use within this context.

    `warm_up` is pickled and called there, and must start no thread.
    """
    if not forks(cluster):
        yield
        return
    forker = Forker()
    token = early.set(forker)
    try:
        if warm_up is not None:
            forker.prepare(warm_up)
        yield
    finally:
        early.reset(token)
        forker.close()
