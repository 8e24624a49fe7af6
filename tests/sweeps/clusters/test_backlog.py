"""When a task whose workers die is tried again, and when it is given up."""

import numpy as np
import pytest

from sweeps._clusters import backlog as module
from sweeps._clusters.backlog import Backlog
from sweeps._worker.task import Outcome, Task


def task(name, part=None):
    return Task(None, name, None, (), 100, 1.0, part)


@pytest.fixture
def unsaved(monkeypatch):
    """Return the runs that each whole chunk lacks, for a test to lower."""
    runs = {"a": 100}
    monkeypatch.setattr(module, "count_unsaved", lambda each: runs.get(each.index) or each.part.size)
    monkeypatch.setattr(module, "record_failure", lambda each, reason: Outcome(errors={each.index: reason}))
    return runs


@pytest.mark.parametrize(("deaths", "tries"), [(1, 6), (4, 2), (11, 2)])
def test_a_task_that_saves_nothing_is_given_up(unsaved, capsys, deaths, tries):
    backlog = Backlog(iter([task("a")]), 1)
    *before, last = (backlog.note_deaths(backlog.take(), deaths) for _ in range(tries))
    assert not any(before)
    assert "died again and again" in last.errors["a"]
    assert capsys.readouterr().err.count("more memory") == 1


@pytest.mark.parametrize("deaths", [1, 11])
def test_a_task_that_saves_runs_outlives_any_number_of_workers(unsaved, deaths):
    backlog = Backlog(iter([task("a")]), 1)
    for _ in range(50):
        unsaved["a"] -= 1
        assert backlog.note_deaths(backlog.take(), deaths) is None
    backlog.finish(backlog.take(), Outcome())
    assert backlog.left == 0


def test_the_rest_of_a_task_goes_before_new_ones_and_is_halved_once_there_are_none(unsaved):
    backlog = Backlog(iter([task("b", np.arange(8)), task("c", np.arange(1))]), 2)
    backlog.finish(backlog.take(), Outcome(rest=np.arange(1, 8)))
    assert (backlog.left, backlog.count_unsaved()) == (2, 7)
    rest, last = backlog.take(), backlog.take()
    assert (rest.task.index, last.task.index) == ("b", "c")
    backlog.finish(rest, Outcome(rest=np.arange(3, 8)))
    assert [backlog.take().task.part.tolist() for _ in range(2)] == [[3, 4, 5], [6, 7]]
    assert (backlog.left, backlog.take()) == (3, None)


def test_a_run_that_kills_its_workers_takes_few_others_with_it(unsaved):
    backlog = Backlog(iter([task("b", np.arange(10_000))]), 1)
    finished, failed = [], []
    while backlog.left:
        entry = backlog.take()
        part = entry.task.part.tolist()
        if outcome := backlog.note_deaths(entry, 1) if 777 in part else Outcome():
            (failed if outcome.errors else finished).extend(part)
            backlog.finish(entry, outcome)
    assert 777 in failed
    assert len(failed) <= 32
    assert sorted(finished + failed) == list(range(10_000))
