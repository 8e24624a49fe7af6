"""When a task is tried again, and when it is given up."""

import errno

import pytest

from sweeps._clusters import backlog as module
from sweeps._clusters.backlog import Backlog, Deaths
from sweeps._worker import Outcome

DONE = Outcome({}, 1.0)


@pytest.fixture
def left(monkeypatch):
    """Return the cells that each task lacks, for a test to lower."""
    cells = {"a": 100, "b": 100}
    monkeypatch.setattr(module, "cells_left", cells.get)
    monkeypatch.setattr(module, "record_failure", lambda task, reason: Outcome({task: reason}, 0.0))
    monkeypatch.setattr(module, "_PAUSES", (0, 0, 0))
    return cells


def tries(backlog, result, each=lambda: None, most=50):
    """Return the number of tries after which the next task ends, and how it ends."""
    for number in range(1, most + 1):
        ticket = backlog.take()
        each()
        for _, outcome in backlog.settle(ticket, result):
            return number, outcome
    return None


@pytest.mark.parametrize(("count", "expected"), [(1, 6), (4, 2), (11, 2)])
def test_a_task_that_saves_nothing_is_given_up(left, capsys, count, expected):
    number, outcome = tries(Backlog(iter("a"), 1), Deaths(count))
    assert number == expected
    assert "died again and again" in outcome.errors["a"]
    assert capsys.readouterr().err.count("more memory") == 1


@pytest.mark.parametrize("setback", [Deaths(), Deaths(11), OSError(errno.ESTALE, "Stale file handle")])
def test_a_task_that_saves_cells_outlives_any_number_of_setbacks(left, setback):
    backlog = Backlog(iter("a"), 1)
    assert tries(backlog, setback, lambda: left.update(a=left["a"] - 1)) is None
    assert tries(backlog, DONE) == (1, DONE)
    assert backlog.left == 0


@pytest.mark.parametrize(("code", "expected"), [("ESTALE", 4), ("EIO", 4), ("ENOSPC", 1), ("EDQUOT", 1)])
def test_only_faults_that_pass_are_retried_and_not_for_ever(left, code, expected):
    made = []
    with pytest.raises(OSError, match=code):
        tries(Backlog(iter("a"), 1), OSError(getattr(errno, code), code), lambda: made.append(1))
    assert len(made) == expected


def test_others_run_while_a_task_waits_for_its_next_try(left, monkeypatch):
    monkeypatch.setattr(module, "_PAUSES", (1e6,))
    backlog = Backlog(iter("ab"), 2)
    assert not list(backlog.settle(backlog.take(), OSError(errno.ESTALE, "")))
    assert backlog.take().task == "b"
    assert backlog.take() is None
    assert (backlog.left, backlog.cells_missing()) == (2, 200)
