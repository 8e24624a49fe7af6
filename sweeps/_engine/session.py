"""One driver's time on one store: it holds the lock, grows the store, and hands out tasks."""

import contextlib
import math
import uuid
from dataclasses import replace
from types import TracebackType
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis._store import VERSIONS, Index, Store, is_vacant
from innovcore._support import InputError, counted, listed

from .._clusters import Pool, Serial, start_pool
from .._common import SweepError, new_record, say
from .._config import Request
from .._custom import Function, Portable
from .._design import POINT, points_digest
from .._store import Result, add_versions, create, discard_damaged, extend, locked, mend_arrays, series_of
from .._worker import Job, completed
from .ahead import report_imported_meanwhile
from .collector import Collector
from .division import Division, expected_workers, is_quick
from .outputs import Trial
from .plan import Plan, make_plan
from .progress import Progress
from .reuse import copy_cells, open_sources
from .work import Work, find_work

if TYPE_CHECKING:
    from distributed import Client


class Session:
    """Completes requests on one store. The cluster starts when there is first something to compute.

    `trial` is a cell of the first request that has been computed already.
    """

    def __init__(self, requests: list[Request], client: "Client | None", trial: Trial | None) -> None:
        self.requests, self.client, self.trial = requests, client, trial
        self.failed = 0
        self._resources = contextlib.ExitStack()
        self._pool: Pool | None = None

    def __enter__(self) -> "Session":
        if is_vacant((first := self.requests[0]).store):  # Refuse before the lock touches the disk.
            plan = make_plan(first, first.grid)
            _check_disk(plan, first.grid.size, math.prod(plan.grid.chunk_counts(plan.chunks.shape)))
            open_sources(first)
        self._resources.enter_context(locked(first.store.resolve()))
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._resources.close()
        if isinstance(error, OSError):
            raise SweepError(
                f"Cannot write {self.requests[0].store}: {error}. Finished cells are kept. "
                "Once that is mended, the same command computes the rest."
            ) from error

    def run(self) -> None:
        last = self.requests[-1]
        if last.config["repair"] and not is_vacant(last.store):
            if mended := mend_arrays(self.requests):
                say(f"Rebuilt the damaged metadata or values of {listed(mended)}.")
            make_plan(last, last.grid)  # Refuses a request that would not compute the cells again.
            say(f"Found {counted(discard_damaged(Store(last.store)), 'damaged chunk')} of cells.")
        for request in self.requests:
            self._complete(request)

    def _complete(self, request: Request) -> None:
        """Compute the request's missing cells, then those of each round of refinement."""
        record, grid = _record(request), request.grid
        self._compute(make_plan(request, grid), record)
        for number in range(1, request.config["refine"]["rounds"] + 1):
            from .refine import midpoints

            if self.failed:
                return  # A failed cell could hide a boundary, and a rerun would then take another path.
            added = midpoints(request.store, grid, request.refine_along)
            before, grid = grid, grid.extended(added)
            if grid.size == before.size:
                say(f"Refinement ends at round {number}: no gap with a change of regime can be halved.")
                return
            say(f"Refinement round {number} adds {counted(grid.size - before.size, 'cell')}.")
            record["refined"].append({name: values.tolist() for name, values in added.items()})
            self._compute(make_plan(request, grid), record)

    def _compute(self, plan: Plan, record: dict[str, Any]) -> None:
        request, work = plan.request, find_work(plan)
        _check_disk(plan, work.total_cells, len(work))
        sources = open_sources(request) if work else []
        if work and (advice := plan.better_chunks()):
            say(f"note: {advice}")
        writer = uuid.uuid4().hex  # Tasks that hold an older token may no longer write.
        if plan.old is None:
            create(plan.layout, plan.grid, plan.chunks.shape, record, writer)
        elif (
            work
            or not plan.old.is_whole()
            or request.source not in [None, *plan.old.attrs.get("sources", ())]
        ):
            extend(plan.layout, plan.old, plan.grid, record, writer)
        asked = math.prod(int(along.sum()) for along in plan.wanted)
        if work:
            plan = _with_versions(plan, [each.store.name for each in sources if each.has_other_version])
        solver = Portable(request.solver, request.solver_name, request.source)
        job = Job(
            plan.chunks, writer, solver, request.settings, request.config["seed"], series_of(request.solver)
        )
        if sources:
            copy_cells(sources, plan, job, work)
            work = find_work(plan := replace(plan, old=Store(request.store)))
        if work:
            self._hand_out(plan, job, work, asked)
        else:
            say(f"Nothing to compute: {request.store} already holds the {counted(asked, 'cell')}.")

    def _hand_out(self, plan: Plan, job: Job, work: Work, asked: int) -> None:
        division = Division(plan.request, work, expected_workers(plan.request, self.client))
        pool, cells = self._pool_for(plan.request, division), work.total_cells
        kept = f" (the store has {asked - cells:,} already)" if cells < asked else ""
        say(f"Computing {counted(cells, 'cell')} in {counted(division.count, 'task')} {pool.where}{kept}.")
        with (
            report_imported_meanwhile(plan.request.config["report"] and not isinstance(pool, Serial)),
            Progress(cells, work.total_seconds) as progress,
            Collector(plan, job) as collector,
        ):

            def tick() -> None:
                collector.tick()
                progress.tick()

            tasks = division.tasks(plan, job, self._tried(plan, job))
            for task, outcome in pool.run(tasks, division.count, tick):
                lacking, seconds = work.of_chunk(task.index)
                for result in outcome.unsaved:
                    collector.add(task.index, result, lacking)
                done = lacking if task.part is None else sum(each.positions.size for each in outcome.unsaved)
                progress.advance(done, done * seconds, outcome)
                self.failed += len(outcome.errors)

    def _tried(self, plan: Plan, job: Job) -> tuple[Index, Result] | None:
        trial, self.trial = self.trial, None
        if trial is None:
            return None
        shape, cell = plan.chunks.shape, plan.grid.cells(np.array([trial.position]))
        index, within = np.divmod(
            np.array(np.unravel_index(trial.position, plan.grid.shape), int), np.array(shape, int)
        )
        position = np.ravel_multi_index(tuple(within), shape) if shape else 0
        return tuple(index.tolist()), completed(
            job, tuple(index.tolist()), cell, np.array([position]), trial.values
        )

    def _pool_for(self, request: Request, division: Division) -> Pool:
        if self._pool is None:
            if is_quick(request, self.client, division.work):
                return Serial()
            most = None if request.refine_along or len(self.requests) > 1 else division.count
            self._pool = self._resources.enter_context(start_pool(request.cluster, self.client, most))
        return self._pool


def _check_disk(plan: Plan, cells: int, chunks: int) -> None:
    if shortage := plan.shortage(cells, chunks):
        raise InputError(shortage)


def _record(request: Request) -> dict[str, Any]:
    command, solver, grid = request.command, request.solver, request.grid
    return new_record(
        config=request.config,
        overrides=list(command.overrides),
        config_dir=command.config_dir and str(command.config_dir.absolute()),
        solver_version=solver.version,
        solver_source=request.source,
        trial_seconds=solver.measured if isinstance(solver, Function) else None,
        points={"count": grid.axes[POINT].size, "digest": points_digest(grid.columns)}
        if grid.columns
        else None,
        refined=[],
    )


def _with_versions(plan: Plan, older_sources: list[str]) -> Plan:
    """If cells of several versions of the solver are about to meet, say so, and have the store tell them apart."""
    request = plan.request
    first = request.solver.version if plan.old is None else plan.old.attrs["solver_version"]
    if not (others := [str(request.store)] * (first != request.solver.version) + older_sources):
        return plan
    say(
        f"note: {listed(others)} has cells from another version of the solver than {request.solver.version}. "
        "They follow the same law, but a new run would give other random runs. The variable "
        f"{VERSIONS} tells them apart."
    )
    if VERSIONS not in plan.chunks.inner:
        add_versions(plan.layout, Store(request.store), plan.grid)
    return replace(plan, chunks=replace(plan.chunks, inner=plan.chunks.inner | {VERSIONS: ()}))
