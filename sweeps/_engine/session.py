"""One driver's work on one store: it holds the lock, grows the store, and hands out tasks."""

import contextlib
import functools
import importlib
import math
import shlex
import shutil
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis._store.format import VERSIONS, is_vacant
from analysis._store.reading import Store
from innovcore._support.checks import InputError
from innovcore._support.words import counted, listed

from .._clusters.pools import Pool, SerialPool, start_pool
from .._common.messages import SweepError, say
from .._common.provenance import new_record
from .._config.clusters import Existing, JobQueue, Local
from .._config.request import Request
from .._custom.function import FunctionSolver
from .._custom.pickling import PicklableSolver
from .._design.grid import POINT
from .._design.points import points_digest
from .._store.compatibility import has_older_digest
from .._store.creation import add_version_array, create_store, extend_store, update_record
from .._store.lock import locked
from .._store.repair import discard_damaged_chunks, rebuild_damaged_arrays
from .._store.retries import with_retries
from .._store.reuse_source import ReuseSource
from .._store.safeguards import safeguard_store
from .._store.saving import DRAFTS
from .._store.schema import summarised_series
from .._store.timings import Timings
from .._worker.solving import Job
from .collector import Collector
from .missing_runs import Work, find_work
from .plan import Plan, make_plan
from .progress import Progress
from .recheck import check_repeats, recheck_store
from .reuse import copy_runs, open_sources
from .task_division import TaskDivision
from .trial import Trial

if TYPE_CHECKING:
    from distributed import Client

_QUICK_SECONDS = 3.0  # A sweep this short is over before local workers have started.


class Session:
    """Completes some requests on one store. The cluster starts only when there is something to compute.

    `trial` is a run of a new store that the driver has computed. It is only compared with the workers' run.
    """

    def __init__(self, requests: list[Request], client: "Client | None", trial: Trial | None) -> None:
        self.requests = requests
        self.client = client
        self._trial = trial
        self._failed = 0
        self._first_traceback = ""
        self._unit = "run"
        self._resources = contextlib.ExitStack()
        self._pool: Pool | None = None
        self._rechecked: set[Path] = set()  # With any store that we have made ourselves.

    def run(self) -> SweepError | None:
        """Compute what the requests lack. If runs failed, return the error to raise once the others are reported."""
        first, last = self.requests[0], self.requests[-1]
        try:
            with contextlib.ExitStack() as lock, self._resources:
                if is_vacant(first.store):
                    self._check_new_store(first)
                lock.enter_context(locked(first.store.resolve()))
                if last.config["repair"] and not is_vacant(last.store):
                    self._repair()
                for request in self.requests:
                    self._complete(request)
                shutil.rmtree(last.store / DRAFTS, ignore_errors=True)  # With what killed saves have left.
        except OSError as error:
            raise SweepError(
                f"Cannot write {last.store}: {error}. Finished runs are kept. "
                "Once that is mended, the same command computes the rest."
            ) from error
        if not self._failed:
            return None
        return SweepError(
            f"{counted(self._failed, self._unit)} failed, and the others are in {last.store}. The same "
            f"command retries them. To see their errors: {last.command.program('status')} "
            + shlex.quote(str(last.store)),
            self._first_traceback,
        )

    def _check_new_store(self, request: Request) -> None:
        """Refuse a request before the lock is taken, so that it does not even leave a lock file behind."""
        plan = make_plan(request, request.grid)
        _check_disk(plan, request.grid.size, math.prod(plan.grid.chunk_counts(plan.chunks.shape)))
        sources = open_sources(request)
        if sources and request.source:
            self._recheck(plan, find_work(plan), sources, {})

    def _repair(self) -> None:
        last = self.requests[-1]
        if rebuilt := rebuild_damaged_arrays(self.requests):
            say(f"Rebuilt the damaged metadata or values of {listed(rebuilt)}.")
        make_plan(last, last.grid)  # Refuse now if this request could not compute the runs again.
        say(f"Found {counted(discard_damaged_chunks(Store(last.store)), 'damaged chunk')}.")

    def _complete(self, request: Request) -> None:
        """Compute the request's missing runs, then those of each round of refinement."""
        record, grid = _provenance(request), request.grid
        if self._trial is not None and is_vacant(request.store):
            record["timings"] = [[record["trial_seconds"], *self._trial.place]]
        self._carry_out(make_plan(request, grid), record)
        for number in range(1, request.config["refine"]["rounds"] + 1):
            from .refine import midpoints  # It needs xarray, which is slow to import.

            if self._failed:
                return  # A failed run could hide a boundary, and a retry would then refine elsewhere.
            added = midpoints(request.store, grid, request.refine_along)
            finer = grid.extended(added)
            if finer.size == grid.size:
                say(f"Refinement ends at round {number}: no gap with a change of regime can be halved.")
                return
            say(f"Refinement round {number} adds {counted(finer.size - grid.size, self._unit)}.")
            record["refined"].append({name: values.tolist() for name, values in added.items()})
            grid = finer
            self._carry_out(make_plan(request, grid), record)

    def _carry_out(self, plan: Plan, record: dict[str, Any]) -> None:
        """Make or extend the store, copy what can be reused, and compute the rest."""
        request = plan.request
        self._unit = plan.unit
        is_new = plan.old is None
        work = find_work(plan)
        _check_disk(plan, work.total_runs, len(work))
        sources = open_sources(request) if work else []
        self._recheck(plan, work, sources, record)
        if work and (advice := plan.advice_on_chunks()):
            say(f"note: {advice}")

        writer = uuid.uuid4().hex  # From now on, tasks that hold an older token may not write.
        with_retries(lambda: _prepare_store(plan, bool(work), record, writer))
        if work:
            plan = _track_solver_versions(plan, sources)
        solver = PicklableSolver(request.solver, request.solver_name, request.source)
        series = summarised_series(request.solver)
        job = Job(plan.chunks, writer, solver, request.settings, request.config["seed"], series)
        if sources:
            copy_runs(sources, plan, job, work)
            plan = replace(plan, old=Store(request.store))
            work = find_work(plan)

        asked = math.prod(int(along.sum()) for along in plan.wanted)
        if work:
            self._compute(plan, job, work, record, already_stored=asked - work.total_runs)
            if is_new and request.source:
                self._check_repeats(request, work, record)
        else:
            say(f"Nothing to compute: {request.store} already holds the {counted(asked, plan.unit)}.")

    def _compute(self, plan: Plan, job: Job, work: Work, record: dict[str, Any], already_stored: int) -> None:
        division = TaskDivision(plan, work, self.client)
        pool = self._pool_for(plan.request, work)
        amount = f"{counted(work.total_runs, plan.unit)} in {counted(division.count, 'task')}"
        kept = f" (the store has {already_stored:,} already)" if already_stored else ""
        say(f"Computing {amount} {pool.where}{kept}.")
        tasks = division.tasks(job)
        only_waits = self.client is None and not isinstance(pool, SerialPool)
        with (
            _importing_report() if only_waits and plan.request.config["report"] else contextlib.nullcontext(),
            Progress(work.total_runs, work.total_seconds, plan.unit) as progress,
            Timings(plan.request, record) as timings,
            Collector() as collector,
        ):

            def tick() -> None:
                collector.save_if_due()
                progress.show_if_due()

            with contextlib.closing(pool.run(tasks, division.count, tick)) as outcomes:
                for task, outcome in outcomes:
                    if not task.saves:
                        collector.add(task, outcome.unsaved)
                    timings.add(outcome.timings)
                    progress.advance(outcome, task.seconds_per_run)
        self._failed += progress.failed
        self._first_traceback = self._first_traceback or progress.first_traceback

    def _recheck(self, plan: Plan, work: Work, sources: list[ReuseSource], record: dict[str, Any]) -> None:
        """Refuse to go on if a user's solver no longer gives the results in its store, or in one to reuse."""
        request = plan.request
        if not request.source:
            return
        if plan.old is None:
            self._rechecked.add(request.store.resolve())
        open_pool = functools.partial(self._pool_for_recheck, request, work)
        for store in filter(None, [plan.old, *(each.store for each in sources)]):
            if store.path.resolve() in self._rechecked:
                continue
            repeats = recheck_store(request, store, open_pool, only_if_quick=not work)
            if work or repeats is not None:
                self._rechecked.add(store.path.resolve())
            if store is plan.old and repeats is not None:
                record["repeats"] = repeats

    def _pool_for_recheck(self, request: Request, work: Work) -> contextlib.AbstractContextManager[Pool]:
        would_wait = isinstance(request.cluster, JobQueue | Existing) and self.client is self._pool is None
        if would_wait and not work:  # A few seconds' work is not worth a queue.
            return start_pool(Local(workers=1), None)
        return contextlib.nullcontext(self._pool_for(request, work))

    def _check_repeats(self, request: Request, work: Work, record: dict[str, Any]) -> None:
        """Find out whether a user's solver repeats the results in its new store, and record that."""
        repeats = check_repeats(request, Store(request.store), self._pool_for(request, work), self._trial)
        if repeats is not None:
            record["repeats"] = repeats
            with_retries(lambda: update_record(request.store, record))

    def _pool_for(self, request: Request, work: Work) -> Pool:
        if self._pool is None:
            # Only a vectorised solver's guess of its time is good enough to go by.
            is_quick = request.solver.vectorised and work.total_seconds < _QUICK_SECONDS
            if is_quick and self.client is None and request.cluster == Local():
                return SerialPool()
            self._pool = self._resources.enter_context(start_pool(request.cluster, self.client))
        return self._pool


@contextlib.contextmanager
def _importing_report() -> Iterator[None]:
    """Import the report's libraries, which takes some seconds, while the driver waits for its workers."""
    with ThreadPoolExecutor(1) as thread:  # An error is dropped, and the report meets it again.
        thread.submit(importlib.import_module, "analysis._report.reporting")
        yield


def _check_disk(plan: Plan, runs: int, chunks: int) -> None:
    if shortage := plan.disk_shortage(runs, chunks):
        raise InputError(shortage)


def _prepare_store(plan: Plan, has_work: bool, record: dict[str, Any], writer: str) -> None:
    """Create or extend the store. One that needs nothing is not written to."""
    if plan.old is None:
        create_store(plan.schema, plan.grid, plan.chunks.shape, record, writer)
        return
    request, attrs = plan.request, plan.old.attrs
    is_new_source = request.source not in [None, *attrs.get("sources", ())]
    # A digest that cannot be compared with the store's is accepted only after a recheck.
    is_accepted = "repeats" in record or not has_older_digest(request, attrs)
    has_news = (is_new_source and is_accepted) or record.get("repeats") is False
    if has_work or has_news or not plan.old.is_whole():
        extend_store(plan.schema, plan.old, plan.grid, record, writer)
    else:
        safeguard_store(plan.old)


def _provenance(request: Request) -> dict[str, Any]:
    """Return what the store records about a request."""
    command, solver, grid = request.command, request.solver, request.grid
    points = {"count": grid.axes[POINT].size, "digest": points_digest(grid.columns)} if grid.columns else None
    return new_record(
        config=request.config,
        overrides=list(command.overrides),
        config_dir=command.config_dir and str(command.config_dir.absolute()),
        solver_version=solver.version,
        solver_source=request.source,
        trial_seconds=solver.seconds_per_call if isinstance(solver, FunctionSolver) else None,
        points=points,
        refined=[],
    )


def _track_solver_versions(plan: Plan, sources: list[ReuseSource]) -> Plan:
    """If runs of several versions of the solver are about to meet, say so, and have the store tell them apart."""
    request, version = plan.request, plan.request.solver.version
    stores = [each.store.name for each in sources if each.has_other_version]
    if plan.old is not None and plan.old.attrs["solver_version"] != version:
        stores.insert(0, str(request.store))
    if not stores:
        return plan
    say(
        f"note: {listed(stores)} has runs from another version of the solver than {version}. They sample the "
        f"same model, but computing them again would give other random numbers. The variable {VERSIONS} tells "
        "them apart."
    )
    if VERSIONS not in plan.chunks.inner:
        with_retries(lambda: add_version_array(plan.schema, Store(request.store), plan.grid))
    return replace(plan, chunks=replace(plan.chunks, inner=plan.chunks.inner | {VERSIONS: ()}))
