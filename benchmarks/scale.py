"""The driver and its Dask scheduler under a thousand worker threads, with a solver that sleeps.

As with batch jobs, the scheduler runs in the driver's process and talks TLS. Run this on an idle machine.
"""

import json
import logging
import sys
import threading
import time
from typing import Any, NamedTuple

import psutil

from .commands import run_python
from .timing import Row

_THREADS, _PROCESSES = 1000, 8
_RUNS, _NAP = 100_000, 2.0  # Seconds a run, on average.
_TASKS = 1000


class Measured(NamedTuple):
    """One call of `sweeps.run`. The processor time and the peak memory are those of driver and scheduler."""

    seconds: float
    processor_seconds: float
    megabytes: float
    slept: float


def rows() -> list[Row]:
    """How busy the workers are kept, and the driver's speed and memory when tasks take no time."""
    busy = _in_fresh_process(_PROCESSES, _THREADS // _PROCESSES, _RUNS, _NAP)
    few, many = (_in_fresh_process(2, 32, tasks, 0.0, "cells_per_task=1") for tasks in (_TASKS, 10 * _TASKS))
    return [
        Row(
            f"{_THREADS:,} threads kept busy",
            "the whole of sweeps.run",
            100 * busy.slept / (_THREADS * busy.seconds),
            f"{_RUNS:,} runs in {busy.seconds:.0f} s; the driver took {busy.processor_seconds:.0f} s of a "
            f"core and {busy.megabytes:.0f} MB",
            unit="%",
        ),
        Row(
            "tasks that fill the driver's core",
            "",
            10 * _TASKS / many.processor_seconds,
            f"{10 * _TASKS / many.seconds:.0f} /s by the clock, with the workers on the same machine",
            unit="/s",
        ),
        Row(
            f"driver's memory at {10 * _TASKS:,} tasks",
            f"{_TASKS:,} tasks",
            many.megabytes / few.megabytes,
            f"{many.megabytes:.0f} against {few.megabytes:.0f} MB",
        ),
    ]


def _in_fresh_process(*arguments: object) -> Measured:
    printed = run_python("-m", __name__, json.dumps(arguments), PYTHONPATH=":".join(sys.path)).printed
    return Measured(*json.loads(printed.partition("measured: ")[2].splitlines()[0]))


def _measure(processes: int, threads: int, runs: int, nap: float, *overrides: str) -> Measured:
    from distributed import Nanny, Security

    import sweeps
    from sweeps._clusters.dask_scheduler import own_scheduler

    def sleeper(rng: Any, x: float = 0.0) -> dict[str, float]:
        time.sleep(seconds := nap * rng.uniform(0.5, 1.5))
        return {"slept": seconds}

    security = Security.temporary()
    options = {
        "host": "127.0.0.1",
        "protocol": "tls",
        "security": security,
        "dashboard_address": "127.0.0.1:0",
    }
    options |= {"nthreads": threads, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    grid = [f"model.x=${{linspace:0,1,{runs // 100}}}", "solver.replicates=100"]
    sizes: list[int] = []
    threading.Thread(target=_watch_memory, args=[sizes], daemon=True).start()
    with own_scheduler(None, security, host="127.0.0.1") as (cluster, client):
        cluster.new_spec = {"cls": Nanny, "options": options}
        cluster.scale(processes)
        client.wait_for_workers(processes)
        # The threads stand in for processes. Those that wait for the GIL would wake 200 times a second each.
        client.run(sys.setswitchinterval, 0.2)
        start, processor = time.perf_counter(), time.process_time()
        ds = sweeps.run([*grid, "store=a.zarr", "report=false", *overrides], client, solver=sleeper)
        spent = time.perf_counter() - start, time.process_time() - processor, max(sizes) / 2**20
    assert ds is not None
    return Measured(*spent, float(ds["slept"].sum()) if nap else 0.0)


def _watch_memory(sizes: list[int]) -> None:
    """The operating system's own peak would count the process that started us."""
    while True:
        sizes.append(psutil.Process().memory_info().rss)
        time.sleep(0.2)


if __name__ == "__main__":
    print("measured:", json.dumps(_measure(*json.loads(sys.argv[1]))), flush=True)
