"""One driver's time on one store: it holds the lock, grows the store, and hands out tasks."""

import contextlib
import math
import uuid
from types import TracebackType
from typing import TYPE_CHECKING, Any

from dask.utils import format_bytes

from innovcore._support import counted

from .._clusters import Pool, Serial, start_pool
from .._common import SweepError, new_record, say
from .._config import JobQueue, Local, Request
from .._store import Chunks, create, extend, is_whole, locked, remove_partial_files
from .plan import Plan, Work, make_plan
from .progress import Progress

if TYPE_CHECKING:
    from distributed import Client

_QUICK_SECONDS = 3.0  # About what a local cluster takes to start.


def describe(request: Request) -> str:
    """Return what a dry run prints."""
    plan = make_plan(request, request.grid)
    work = plan.work()
    cells = sum(each.cells for each in work)
    axes = " × ".join(f"{values.size:,} {name}" for name, values in request.grid.axes.items()) or "no axes"
    lines = [
        f"store  {request.store} ({'new' if plan.old is None else 'exists'})",
        f"cells  {request.grid.size:,} ({axes}), {cells:,} to compute",
        f"tasks  {len(work):,}",
        f"files  {plan.files(len(work)):,} chunks, besides metadata",
        f"bytes  {plan.bytes(cells, len(work)):,} ({format_bytes(plan.bytes(cells, len(work)))}) before compression",
    ]
    if request.refine_along:
        lines.append(f"Refinement will add cells along {', '.join(request.refine_along)}.")
    if isinstance(request.cluster, JobQueue):
        from .._clusters import job_script

        lines += [
            "",
            f"Job script, for up to {request.cluster.jobs} jobs at once:",
            job_script(request.cluster),
        ]
    return "\n".join(lines)


class Session:
    """Completes requests on one store. The cluster starts when there is first something to compute."""

    def __init__(self, request: Request, client: "Client | None") -> None:
        self.request, self.client = request, client
        self.failed = 0
        self._resources = contextlib.ExitStack()
        self._pool: Pool | None = None

    def __enter__(self) -> "Session":
        plan = make_plan(self.request, self.request.grid)  # Refuses before the lock touches the disk.
        self._resources.enter_context(locked(plan.store))
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._resources.close()
        if isinstance(error, OSError):
            raise SweepError(
                f"Cannot write {self.request.store}: {error}. Finished cells are kept. "
                "Once that is mended, the same command computes the rest."
            ) from error

    def complete(self, request: Request) -> None:
        """Compute the request's missing cells, then those of each round of refinement."""
        record, grid = new_record(request.config), request.grid
        if request.config["repair"]:
            _discard_damage(make_plan(request, grid))
        self._compute(make_plan(request, grid), record)
        for number in range(1, request.config["refine"]["rounds"] + 1):
            from .refine import refined

            if self.failed:
                return  # A failed cell could hide a boundary, and a rerun would then take another path.
            before, grid = grid, refined(request.store, grid, request.refine_along)
            if grid.size == before.size:
                say(f"Refinement ends at round {number}: no gap with a change of regime can be halved.")
                return
            say(f"Refinement round {number} adds {grid.size - before.size:,} cells.")
            self._compute(make_plan(request, grid), record)

    def _compute(self, plan: Plan, record: dict[str, Any]) -> None:
        request, work = plan.request, plan.work()
        cells = sum(each.cells for each in work)
        plan.check_disk(cells, len(work))
        writer = uuid.uuid4().hex  # Tasks that hold an older token may no longer write.
        if plan.old is None:
            create(plan.store, request, plan.layout, record, writer)
        elif work or not is_whole(plan.store, request, plan.old):
            remove_partial_files(plan.store)
            extend(plan.store, request, plan.old, plan.layout.grid, record, writer)
        asked = math.prod(int(along.sum()) for along in plan.wanted)
        if not work:
            say(f"Nothing to compute: {request.store} already holds the {counted(asked, 'cell')}.")
            return
        pool = self._pool_for(work)
        kept = f" ({asked - cells:,} are there already)" if cells < asked else ""
        say(f"Computing {counted(cells, 'cell')} in {counted(len(work), 'task')} {pool.where}{kept}.")
        by_chunk = {each.chunk: each for each in work}
        with Progress(cells, sum(each.seconds for each in work)) as progress:
            tasks = (plan.task(each.chunk, writer) for each in work)
            for task, outcome in pool.run(tasks, len(work), progress.tick):
                progress.advance(by_chunk[task.index].cells, by_chunk[task.index].seconds, outcome)
                self.failed += len(outcome.errors)

    def _pool_for(self, work: list[Work]) -> Pool:
        if self._pool is None:
            request = self.request
            # Only a vectorised solver's guess can be trusted: its cells take about equally long.
            quick = request.solver.vectorised and sum(each.seconds for each in work) < _QUICK_SECONDS
            if quick and self.client is None and request.cluster == Local():
                return Serial()
            most = None if request.refine_along else len(work)
            self._pool = self._resources.enter_context(start_pool(request.cluster, self.client, most))
        return self._pool


def _discard_damage(plan: Plan) -> None:
    if plan.old is not None:
        chunks, old = Chunks(plan.store, plan.request.solver.variables()), plan.old
        indices = old.chunk_indices(chunks.shape)
        damaged = sum(
            chunks.discard_if_damaged(index, old.chunk(chunks.shape, index).shape) for index in indices
        )
        say(f"Found {counted(damaged, 'damaged chunk')}.")
