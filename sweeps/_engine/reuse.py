"""``reuse=``: copying the cells that other stores hold."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from analysis._store import Index, Store
from innovcore._support import counted, listed

from .._common import say
from .._config import Request
from .._store import Source, save
from .._worker import Job, completed
from .plan import Plan
from .work import Work, missing


def open_sources(request: Request) -> list[Source]:
    """Return the stores to copy from, or refuse one."""
    return [Source(request, Store(path)) for path in request.config["reuse"]]


def held(
    sources: Sequence[Source], plan: Plan, index: Index, positions: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Return which of a chunk's cells some source holds."""
    cells, found = plan.chunk(index)[0].cells(positions, plan.chunks.shape), np.zeros(positions.size, bool)
    for source in sources:
        for rows, _, _ in source.find(cells, positions.size):
            found[rows] = True
    return found


def copy_cells(sources: Sequence[Source], plan: Plan, job: Job, work: Work) -> None:
    """Copy what the sources hold of the work. A chunk is written as a task would, so a kill loses nothing."""
    names, copied = listed([each.store.name for each in sources]), 0
    if len(work) > 100:
        say(f"Looking for {counted(work.total_cells, 'cell')} in {names}.")
    for index in work:
        grid, positions, results = plan.chunk(index)[0], missing(plan, index), []
        for source in sources:
            cells, taken = grid.cells(positions, plan.chunks.shape), np.zeros(positions.size, bool)
            for rows, there, places in source.find(cells, positions.size):
                if (values := source.read(there, places)) is not None:
                    some = {name: each[rows] for name, each in cells.items()}
                    results.append(completed(job, index, some, positions[rows], values))
                    taken[rows] = True
            positions, copied = positions[~taken], copied + int(taken.sum())
        if results:
            save(job.chunks, index, grid, results, job.writer)
    why = "" if copied else " They hold no finished cell with the same parameters that the store lacks."
    say(f"Copied {counted(copied, 'cell')} from {names}.{why}")
