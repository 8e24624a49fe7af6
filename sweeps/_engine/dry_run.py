"""``dry_run=true``: what a command would do."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from innovcore._support import in_bytes

from .._config import JobQueue, Request
from .division import Division, expected_workers
from .plan import Plan, make_plan
from .reuse import held, open_sources
from .work import Work, find_work, missing

if TYPE_CHECKING:
    from distributed import Client


def describe(requests: list[Request], client: "Client | None") -> str:
    """Return what a dry run prints. Each request is planned as if those before it had run."""
    plans: list[Plan] = []
    for request in requests:
        plans.append(make_plan(request, request.grid, plans[-1] if plans else None))
    parts = ["\n".join(_lines(plan, plans[:place], client)) for place, plan in enumerate(plans)]
    if isinstance(cluster := requests[-1].cluster, JobQueue):
        from .._clusters import job_script

        parts.append(f"Job script, for up to {cluster.jobs} jobs at once:\n{job_script(cluster)}")
    return "\n\n".join(parts)


def _lines(plan: Plan, earlier: list[Plan], client: "Client | None") -> Iterator[str]:
    request = plan.request
    to_write, to_compute = _remaining(plan, earlier)
    files, size = plan.size(to_write.total_cells, len(to_write))
    axes = " × ".join(f"{values.size:,} {name}" for name, values in request.grid.axes.items()) or "no axes"
    copied = to_write.total_cells - to_compute.total_cells
    yield f"store  {request.store} ({'new' if plan.old is None and not earlier else 'exists'})"
    yield f"cells  {request.grid.size:,} ({axes}), {to_compute.total_cells:,} to compute" + (
        f", {copied:,} to copy" if copied else ""
    )
    yield f"tasks  {Division(request, to_compute, expected_workers(request, client)).count:,}"
    yield f"files  {files:,} chunks, besides metadata"
    yield f"bytes  {size:,} ({in_bytes(size)}) before compression"
    if request.refine_along:
        yield f"Refinement will add cells along {', '.join(request.refine_along)}."
    if request.config["repair"]:
        yield "Repair may add the cells of damaged chunks."
    if shortage := plan.shortage(to_write.total_cells, len(to_write)):
        yield f"The run would be refused. {shortage}"
    if to_write and (advice := plan.better_chunks()):
        yield advice


def _remaining(plan: Plan, earlier: list[Plan]) -> tuple[Work, Work]:
    """Return the work that `earlier` plans leave, and the part of it that no source holds."""
    work = find_work(plan)
    sources = open_sources(plan.request) if work else []
    if not (earlier or sources):
        return work, work
    counts = np.zeros((2, len(work)), np.int64)
    for place, index in enumerate(work):
        positions = missing(plan, index)
        for before in earlier:
            # Axes only grow, so a chunk is either beyond an earlier plan or has the same cells in it.
            if all(along.size for along in before.chunk(index)[1]):
                positions = np.setdiff1d(positions, missing(before, index))
        counts[:, place] = positions.size, positions.size - held(sources, plan, index, positions).sum()
    return Work.of(work.indices, counts[0], work.seconds), Work.of(work.indices, counts[1], work.seconds)
