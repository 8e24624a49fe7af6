"""``reuse=``: copying the runs that other stores hold."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from analysis._store.format import Index
from analysis._store.reading import Store
from innovcore._support.words import counted, listed

from .._common.messages import say
from .._config.request import Request
from .._store.retries import with_retries
from .._store.reuse_source import ReuseSource
from .._store.saving import save_results
from .._worker.solving import Job, complete_results
from .missing_runs import Work, missing_in_chunk
from .plan import Plan


def open_sources(request: Request) -> list[ReuseSource]:
    """Return the stores to copy from, or refuse one that does not suit."""
    return [ReuseSource(request, Store(path)) for path in request.config["reuse"]]


def count_reusable(
    sources: Sequence[ReuseSource], plan: Plan, index: Index, positions: NDArray[np.intp]
) -> int:
    """Return how many of these runs of a chunk some source holds."""
    runs = plan.grid_of(index).values_at(positions, plan.chunks.shape)
    is_found = np.zeros(positions.size, bool)
    for source in sources:
        for match in source.find(runs, positions.size):
            is_found[match.asked] = True
    return int(is_found.sum())


def copy_runs(sources: Sequence[ReuseSource], plan: Plan, job: Job, work: Work) -> None:
    """Copy what the sources hold of the work. Chunks are saved as a task saves them, so a kill loses nothing."""
    names = listed([each.store.name for each in sources])
    if len(work) > 100:
        say(f"Looking for {counted(work.total_runs, plan.unit)} in {names}.")
    copied = 0
    for index in work:
        grid = plan.grid_of(index)
        positions = missing_in_chunk(plan, index)
        results = []
        for source in sources:
            runs = grid.values_at(positions, plan.chunks.shape)
            is_copied = np.zeros(positions.size, bool)
            for match in source.find(runs, positions.size):
                if (values := source.read(match)) is not None:
                    matched = {name: each[match.asked] for name, each in runs.items()}
                    results.append(complete_results(job, index, matched, positions[match.asked], values))
                    is_copied[match.asked] = True
            positions = positions[~is_copied]
            copied += int(is_copied.sum())
        if results:
            with_retries(functools.partial(save_results, job.chunks, index, grid, results, job.writer))
    why = (
        "" if copied else f" They hold no finished {plan.unit} with the same parameters that the store lacks."
    )
    say(f"Copied {counted(copied, plan.unit)} from {names}.{why}")
