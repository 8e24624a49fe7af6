"""Feeding tasks to a Dask client, a bounded number at a time."""

import contextlib
import itertools
import logging
import pickle
import queue
import socket
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError

import dask
from distributed import Client, Future, KilledWorker

from innovcore._support import InputError

from .._common import SweepError, fingerprint, one_line, say
from .._worker import Outcome, Task, record_failure

_POLL_SECONDS = 1.0


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Set up a scheduler of our own. We report what goes wrong, so Dask's tracebacks are turned off."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio", "dask_jobqueue")]
    levels = [logger.level for logger in loggers]
    config = {
        # Workers die for reasons that are not the task's: walltime, pre-emption, a user's kill.
        "distributed.scheduler.allowed-failures": 5,
        "distributed.worker.profile.enabled": False,
        # Dask's default hands memory back at once, so each task would pay to fault its arrays in again.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    }
    with dask.config.set(config):
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


class DaskPool:
    """Runs tasks on a client.

    `supervise` is called about once a second with the number of tasks left. `threads` is how many
    are expected, so that a worker finds tasks waiting when it arrives.
    """

    def __init__(
        self,
        client: Client,
        where: str,
        *,
        threads: int = 1,
        timeout: float | None = None,
        supervise: Callable[[int], None] = lambda left: None,
    ) -> None:
        self.client, self.where = client, where
        self.threads, self.timeout, self.supervise = threads, timeout, supervise
        self._last_worker, self._next_notice = time.monotonic(), 10.0

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome]]:
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        flying: dict[Future, Task] = {}
        entry, order = _worker_entry(fingerprint()), itertools.count()
        polled, window = -_POLL_SECONDS, 0
        try:
            while count:
                if time.monotonic() - polled >= _POLL_SECONDS:
                    polled = time.monotonic()
                    self.supervise(count)
                    window = 2 * max(self.threads, self._threads_present()) + 1
                for task in itertools.islice(tasks, max(0, window - len(flying))):
                    future = self.client.submit(entry, pickle.dumps(task), pure=False, priority=-next(order))
                    flying[future] = task
                    future.add_done_callback(ended.put)
                try:
                    future = ended.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    tick()
                    continue
                task = flying.pop(future)
                count -= 1
                yield task, _outcome(future, task)
        finally:
            if flying and self.client.status == "running":
                with contextlib.suppress(OSError):
                    self.client.cancel(list(flying))

    def _threads_present(self) -> int:
        try:
            threads: int = sum(self.client.nthreads().values())
        except Exception as error:
            raise _lost(error) from error
        waited = time.monotonic() - self._last_worker
        if threads:
            self._last_worker, self._next_notice = time.monotonic(), 10.0
        elif self.timeout is not None and waited > self.timeout:
            raise SweepError(
                f"No worker came in {self.timeout:g} s. Check the job logs, or raise cluster.timeout."
            )
        elif waited > self._next_notice:
            say(f"Waiting for a worker ({waited:.0f} s so far).")
            self._next_notice *= 3
        return threads


def _worker_entry(expected: str) -> Callable[[bytes], Outcome | str]:
    """Return the function that workers run. It returns text if the worker is unfit.

    Being nested, it travels by value and needs none of our modules: Dask kills a worker that cannot
    unpickle its task, and tells nobody why.
    """

    def sweep_chunk(pickled):  # type: ignore[no-untyped-def]
        worker = f"A worker on {socket.gethostname()}"
        try:
            from .._common import fingerprint
            from .._worker import run_remotely
        except Exception as error:
            return f"{worker} cannot import idea-engines ({error})."
        if fingerprint() != expected:
            return (
                f"{worker} runs another version of the code ({fingerprint()}) than the driver ({expected})."
            )
        return run_remotely(pickle.loads(pickled))

    return sweep_chunk


def _outcome(future: Future, task: Task) -> Outcome:
    try:
        outcome: Outcome | str = future.result()
    except KilledWorker:
        return record_failure(
            task, "Workers died again and again in this task. It may need more memory or walltime."
        )
    except CancelledError as error:
        raise _lost(error) from error
    except (InputError, SweepError, OSError):
        raise
    except Exception as error:
        raise SweepError(
            f"The cluster could not run a task ({one_line(error)}). Check that its scheduler and workers "
            "have the same idea-engines installed as the driver."
        ) from error
    finally:
        future.release()
    if isinstance(outcome, str):
        raise SweepError(f"{outcome} Install the same everywhere, and restart the workers.")
    return outcome


def _lost(error: BaseException) -> SweepError:
    return SweepError(
        f"The scheduler was lost ({one_line(error)}). Finished cells are kept, and the same command computes the rest."
    )
