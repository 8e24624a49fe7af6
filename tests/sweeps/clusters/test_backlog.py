"""When a task whose workers die is tried again, and when it is given up."""

import pytest

from sweeps._clusters import backlog as module
from sweeps._clusters.backlog import Backlog
from sweeps._worker.task import Outcome


@pytest.fixture
def unsaved(monkeypatch):
    """Return the runs that each task lacks, for a test to lower."""
    runs = {"a": 100, "b": 100}
    monkeypatch.setattr(module, "count_unsaved", runs.get)
    monkeypatch.setattr(module, "record_failure", lambda task, reason: Outcome({task: reason}))
    return runs


@pytest.mark.parametrize(("deaths", "tries"), [(1, 6), (4, 2), (11, 2)])
def test_a_task_that_saves_nothing_is_given_up(unsaved, capsys, deaths, tries):
    backlog = Backlog(iter("a"), 1)
    *before, last = (backlog.note_deaths(backlog.take(), deaths) for _ in range(tries))
    assert not any(before)
    assert "died again and again" in last.errors["a"]
    assert capsys.readouterr().err.count("more memory") == 1


@pytest.mark.parametrize("deaths", [1, 11])
def test_a_task_that_saves_runs_outlives_any_number_of_workers(unsaved, deaths):
    backlog = Backlog(iter("a"), 1)
    for _ in range(50):
        unsaved["a"] -= 1
        assert backlog.note_deaths(backlog.take(), deaths) is None
    backlog.finish(backlog.take(), Outcome())
    assert backlog.left == 0


def test_the_rest_of_a_task_goes_before_new_ones(unsaved):
    backlog = Backlog(iter("ac"), 2)
    backlog.finish(backlog.take(), Outcome(rest="b"))
    assert (backlog.left, backlog.count_unsaved()) == (2, 100)
    assert [backlog.take().task, backlog.take().task, backlog.take()] == ["b", "c", None]
