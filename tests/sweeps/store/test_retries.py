"""One policy for a file system's transient faults, whoever is writing."""

import errno
from pathlib import Path
from types import SimpleNamespace

import pytest

import sweeps
from sweeps._clusters import pools
from sweeps._store import retries
from tests.sweeps.support import SMALL, files, serial

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def pauses(monkeypatch):
    """The seconds of each pause. None is really waited."""
    taken = []
    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=taken.append))
    return taken


def fail_writes(monkeypatch, pattern, code, while_):
    replace = Path.replace

    def failing(path, target):
        if Path(target).match(pattern) and while_():
            raise OSError(getattr(errno, code), code)
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)


WRITERS = {
    "a task": ("status/c*", ["cluster=serial"]),
    "the driver, for a shared chunk": ("status/c*", ["cluster.workers=2"]),
    "reuse": ("status/c*", ["cluster=serial", "reuse=clean"]),
    "creation": ("L/zarr.json", ["cluster=serial"]),
}


@pytest.fixture(params=WRITERS)
def writer(request, monkeypatch):
    """The files to disturb, and a function that runs a sweep in which one kind of writer writes them."""
    monkeypatch.setattr("sweeps._engine.session.start_pool", lambda *_: pools.start_pool(None, None))
    serial("clean", *SMALL)
    pattern, overrides = WRITERS[request.param]
    return pattern, lambda: sweeps.run([*SMALL, "store=a", *overrides])


def test_a_minute_of_stale_handles_is_waited_out(writer, pauses, monkeypatch, capsys):
    pattern, sweep = writer
    fail_writes(monkeypatch, pattern, "ESTALE", lambda: sum(pauses) < 60)
    sweep()
    assert pauses == [0.5, 2, 8, 20, 40]
    assert capsys.readouterr().err.count("is tried again") == 1
    assert files("a") == files("clean")


@pytest.mark.parametrize(("code", "waited"), [("EIO", 70.5), ("ENOSPC", 0), ("EDQUOT", 0)])
def test_a_lasting_fault_stops_the_sweep(writer, pauses, monkeypatch, code, waited):
    pattern, sweep = writer
    fail_writes(monkeypatch, pattern, code, lambda: True)
    with pytest.raises(sweeps.SweepError, match=f"Cannot write a: .*{code}"):
        sweep()
    assert sum(pauses) == waited
