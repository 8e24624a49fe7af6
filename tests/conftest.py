import os
import signal

import pytest
from filelock import FileLock

import sweeps

# A process inherits the signals that its parent ignores: Ctrl-C in a shell's background job, and hang-ups under
# nohup. Tests send both to their processes. A handler is not inherited, so we install one.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(autouse=True)
def _signal_handlers_restored():
    """The command lines install handlers, and tests call them in this process."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture(scope="session")
def experiment(tmp_path_factory):
    """Return a function from a shipped experiment's name, and any overrides, to its store.

    Each runs once, and is only to be read.
    """
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "results"
    folder.mkdir(exist_ok=True)

    def store(name, *overrides):
        path = folder / f"{'_'.join([name, *overrides])}.zarr"
        with FileLock(path.with_suffix(".turn")):
            sweeps.run(
                [f"+experiment={name}", *overrides, "cluster=serial", "report=false", f"store='{path}'"]
            )
        return path

    return store
