"""``recheck=``: computing a few finished runs again, to see that a user's solver still gives their results.

No digest sees every object, import and data file that a solver reads. Its results show them all.
"""

import contextlib
import copy
import functools
import shlex
from collections.abc import Callable
from typing import Any

import numpy as np

from analysis._store.format import FAILED, counting_unit
from analysis._store.reading import Store
from innovcore._support.checks import InputError
from innovcore._support.words import counted, quoted

from .._clusters.pools import Pool
from .._common.messages import say
from .._config.request import Request
from .._contract.results import status_meanings
from .._custom.pickling import PicklableSolver
from .._design.grid import fill_in_formulas
from .._store.compatibility import completed_grid, has_older_digest
from .._store.finished_runs import FinishedRun, choose_runs, locate, read_run
from .._store.saving import Results
from .._store.schema import summarised_series
from .._worker.solving import Job
from .._worker.task import Task
from .plan import guess_seconds
from .trial import Trial

# A run is quick if it took less than the first. A guess must be below the second, the default of `Solver.seconds`.
_QUICK_SECONDS, _QUICK_GUESS = 3.0, 1.0
_BEARABLE_SECONDS = 60.0  # For the one run that shows whether a slow solver repeats itself.
_TOLERANCE = 1e-9  # Sums in another order, as over a set or by threads, differ by less than this share.

PoolOpener = Callable[[], contextlib.AbstractContextManager[Pool]]


def recheck_store(request: Request, store: Store, open_pool: PoolOpener, only_if_quick: bool) -> bool | None:
    """Refuse a store if the request's solver gives other results than it holds.

    Return whether the solver repeats its results, or None if that was not tried.
    """
    repeats = next((each["repeats"] for each in store.attrs["runs"][::-1] if "repeats" in each), None)
    check = _Recheck(request, store, 0 if repeats is False else request.config["recheck"])
    if not check.runs:
        if has_older_digest(request, store.attrs):
            say(
                f"note: {store.name} has an older kind of digest, so an edit to the solver would go unnoticed."
            )
        return None
    if only_if_quick and not check.keep_quick_runs():
        say(
            f"note: the {check.unit}s of {store.name} are slow, so none is rechecked. To do so, add recheck=1."
        )
        return None
    with open_pool() as pool:
        results = check.compute(pool, f"of {store.name} against the solver")
        difference = check.first_difference(check.runs, results)
        if difference is None:
            return True
        # Nobody has seen this solver repeat itself, as the store is older or its first sweep was stopped.
        if repeats is None and not any(each.errors for each in results):
            first = [
                run._replace(values=_values(each)) for run, each in zip(check.runs, results, strict=True)
            ]
            if check.repeats(first, check.compute(pool, "once more")) is False:
                return False
    if store.path.resolve() == request.store.resolve():
        new_store = shlex.quote(f"store={quoted(request.free_store())}")
        way_out = f"start afresh with overwrite=true or {new_store}"
    else:
        way_out = "remove it from reuse="
    raise InputError(
        f"{request.solver_name} no longer gives the results in {store.name}: {difference}. Something that it "
        f"uses has changed, such as an object, a helper, a data file or a library. Undo that, or {way_out}, or "
        "add recheck=0 to mix old and new results."
    )


def check_repeats(request: Request, store: Store, pool: Pool, trial: Trial | None) -> bool | None:
    """Return whether a solver repeats the results of its new store, and warn if not. None if that stays open."""
    check = _Recheck(request, store, request.config["recheck"])
    check.runs = [each for each in check.runs if each.is_timed]  # The others were copied from another store.
    cheapest = check.runs[:1]
    if cheapest and not check.keep_quick_runs():
        if trial and (stored := read_run(store, trial.place)):
            # The trial run is a second computation that costs nothing more. Only a difference is worth a third.
            if all(
                _agree(stored[name], trial.values[name][0]).all() for name in stored.keys() & trial.values
            ):
                return True
            check.runs = [cheapest[0]._replace(place=trial.place, values=stored)]
        elif cheapest[0].seconds < _BEARABLE_SECONDS:
            check.runs = cheapest
    if not check.runs:
        return None
    return check.repeats(check.runs, check.compute(pool, "to see that the solver repeats them"))


class _Recheck:
    """Some finished `runs` of a store, which can be computed again without writing anything.

    There are `count` of them, or for None a suitable number.
    """

    def __init__(self, request: Request, store: Store, count: int | None) -> None:
        self.request, self.store = request, store
        self.unit = counting_unit(store.attrs["sizes"])
        self.grid = completed_grid(request, store)
        guess = functools.partial(guess_seconds, request, self.grid)
        self.runs = [] if count == 0 else choose_runs(store, request.solver.version, count, guess)

    def keep_quick_runs(self) -> bool:
        """Drop the slow runs, unless the user has set their number. Return whether any are left."""
        if self.request.config["recheck"] is None:
            self.runs = [
                each
                for each in self.runs
                if each.seconds < (_QUICK_SECONDS if each.is_timed else _QUICK_GUESS)
            ]
        return bool(self.runs)

    def compute(self, pool: Pool, purpose: str) -> list[Results]:
        """Compute the runs, after saying why and at what cost."""
        seconds = sum(each.seconds for each in self.runs)
        cost = "under a second" if seconds < 1 else f"about {seconds:,.0f} s"
        guessed = "" if all(each.is_timed for each in self.runs) else ", at a guess"
        say(
            f"Rechecking {counted(len(self.runs), self.unit)} {purpose} ({cost}{guessed}; recheck=0 skips it)."
        )
        job, tasks = self._job(), {}
        for run in self.runs:
            index, position = locate(self.store, run.place)
            grid = self.grid.chunk(job.chunks.shape, index)
            tasks[index, position] = Task(
                job, index, grid, (), 1, run.seconds, np.array([position]), saves=False
            )
        with contextlib.closing(
            pool.run(iter(tasks.values()), len(tasks), lambda: None, may_idle=True)
        ) as outcomes:
            results = {
                (task.index, each.positions.item()): each
                for task, outcome in outcomes
                for each in outcome.unsaved
            }
        return [results[key] for key in tasks]

    def first_difference(self, runs: list[FinishedRun], results: list[Results]) -> str | None:
        """Describe the first value in which `results` differ from `runs`, or return None if there is none."""
        meanings = status_meanings(self.request.solver)
        for run, result in zip(runs, results, strict=True):
            cell = self.grid.label(int(np.ravel_multi_index(run.place, self.grid.shape)) if run.place else 0)
            now = _values(result)
            if now["status"] == FAILED and run.values["status"] != FAILED:
                return f"at {cell} it now fails with {next(iter(result.errors.values())).splitlines()[0].rstrip('.')}"
            if now["status"] != run.values["status"]:
                return f"at {cell}, status was {meanings[run.values['status']]} and is now {meanings[now['status']]}"
            for name, then in run.values.items():
                if name in now and not (agree := _agree(then, now[name])).all():
                    at = tuple(np.argwhere(~agree)[0].tolist())
                    entry = f"{name}{list(at) if at else ''}"
                    return f"at {cell}, {entry} was {then[at]:.12g} and is now {now[name][at]:.12g}"
        return None

    def repeats(self, runs: list[FinishedRun], results: list[Results]) -> bool | None:
        """Return whether the same solver gave `runs` again, and warn if not. A failure leaves that open."""
        if any(each.errors for each in results):
            return None
        if difference := self.first_difference(runs, results):
            say(
                f"warning: {self.request.solver_name} does not repeat its own results: {difference}. So its "
                "store cannot be reproduced, and is never rechecked. To cure that in a new store, draw every "
                "random number from an argument named rng."
            )
        return difference is None

    def _job(self) -> Job:
        request, attrs = self.request, self.store.attrs
        solver = copy.copy(request.solver)
        # A store to reuse may have other values in the settings that can hold formulas.
        settings = request.settings | attrs["settings"]
        first_run = fill_in_formulas(self.grid.values_at(np.array([0])), settings, solver.formulas)
        vars(solver).update(
            {name: first_run[name] for name in solver.formulas if settings[name] != request.settings[name]}
        )
        picklable = PicklableSolver(solver, request.solver_name, request.source)
        return Job(self.store.chunks, "", picklable, settings, attrs["seed"], summarised_series(solver))


def _values(results: Results) -> dict[str, Any]:
    return {name: values[0, ...] for name, values in results.values.items()}


def _agree(then: Any, now: Any) -> Any:
    """Return where two results are equal, up to round-off in each entry and in the largest."""
    largest = np.abs(then, where=np.isfinite(then), out=np.zeros(np.shape(then))).max()
    return np.isclose(now, then, rtol=_TOLERANCE, atol=1e-15 * largest, equal_nan=True)
