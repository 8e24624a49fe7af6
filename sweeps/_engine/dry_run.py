"""``dry_run=true``: what a command would do."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from innovcore._support.words import in_bytes

from .._config.clusters import JobQueue
from .._config.request import Request
from .missing_runs import Work, find_work, missing_in_chunk
from .plan import Plan, make_plan
from .reuse import count_reusable, open_sources
from .task_division import TaskDivision

if TYPE_CHECKING:
    from distributed import Client


def describe(requests: list[Request], client: "Client | None") -> str:
    """Return what a dry run prints. Each request is planned as if those before it had run."""
    plans: list[Plan] = []
    for request in requests:
        plans.append(make_plan(request, request.grid, plans[-1] if plans else None))
    paragraphs = ["\n".join(_lines(plan, plans[:place], client)) for place, plan in enumerate(plans)]
    if isinstance(cluster := requests[-1].cluster, JobQueue):
        from .._clusters.batch.job_script import job_script

        paragraphs.append(f"Job script, for up to {cluster.jobs} jobs at once:\n{job_script(cluster)}")
    return "\n\n".join(paragraphs)


def _lines(plan: Plan, earlier: list[Plan], client: "Client | None") -> Iterator[str]:
    request = plan.request
    to_write, to_compute = _remaining_work(plan, earlier)
    files, size = plan.disk_use(to_write.total_runs, len(to_write))
    axes = " × ".join(f"{values.size:,} {name}" for name, values in request.grid.axes.items()) or "no axes"
    counts = f"{to_compute.total_runs:,} to compute"
    if copied := to_write.total_runs - to_compute.total_runs:
        counts += f", {copied:,} to copy"
    yield f"store  {request.store} ({'new' if plan.old is None and not earlier else 'exists'})"
    yield f"{plan.unit + 's':<7}{request.grid.size:,} ({axes}), {counts}"
    yield f"tasks  {TaskDivision(plan, to_compute, client).count:,}"
    yield f"files  {files:,} chunks, besides metadata"
    yield f"bytes  {size:,} ({in_bytes(size)}) before compression"
    if request.refine_along:
        yield f"Refinement will add cells along {', '.join(request.refine_along)}."
    if request.config["repair"]:
        yield f"Repair may add the {plan.unit}s of damaged chunks."
    if shortage := plan.disk_shortage(to_write.total_runs, len(to_write)):
        yield f"The sweep would be refused. {shortage}"
    if to_write and (advice := plan.advice_on_chunks()):
        yield advice


def _remaining_work(plan: Plan, earlier: list[Plan]) -> tuple[Work, Work]:
    """Return the work that the `earlier` plans would leave, and the part of it that cannot be copied."""
    work = find_work(plan)
    sources = open_sources(plan.request) if work else []
    if not (earlier or sources):
        return work, work
    to_write, to_compute = np.zeros((2, len(work)), np.int64)
    for place, index in enumerate(work):
        positions = missing_in_chunk(plan, index)
        for before in earlier:
            # Axes only grow, so a chunk is either beyond an earlier plan or has the same runs in it.
            if all(along.size for along in before.wanted_in(index)):
                positions = np.setdiff1d(positions, missing_in_chunk(before, index))
        to_write[place] = positions.size
        to_compute[place] = positions.size - count_reusable(sources, plan, index, positions)
    return Work.sorted(work.indices, to_write, work.seconds), Work.sorted(
        work.indices, to_compute, work.seconds
    )
