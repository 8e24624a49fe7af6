"""The process from which local workers are forked, and what a worker does. Linux only.

It is a fresh interpreter with one thread, so forking is safe whatever the driver is: a notebook, or a
threaded program. It imports our code and loads or compiles the kernels once, for all the workers.
"""

import contextlib
import ctypes
import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import Any, NoReturn

_FORK, _QUIT = b"fork", b"quit"
_PR_SET_PDEATHSIG = 1
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"

early: "ContextVar[Forker | None]" = ContextVar("early", default=None)


class Forker:
    """The driver's handle on the process. Making one returns at once, while the process gets ready."""

    def __init__(self) -> None:
        self._start()

    def prepare(self, warm_up: Callable[[], object]) -> None:
        """Have something called before the next worker is forked. If it raises, the tasks will say why."""
        with contextlib.suppress(OSError):
            self._control.send(warm_up)

    def fork(self) -> Connection:
        """Return the line to a new worker. It sends its process id and its code's fingerprint when ready."""
        ours, theirs = Pipe()
        with theirs:
            try:
                self._control.send_bytes(_FORK)
                send_handle(self._control, theirs.fileno(), self._process.pid)
            except OSError:  # The process has died. This worker will seem stillborn, and be asked for again.
                self.close()
                self._start()
        return ours

    def close(self, patience: float = 0.0) -> None:
        """End the process and every worker. Given some seconds, it reaps them first."""
        with contextlib.suppress(OSError, subprocess.TimeoutExpired), self._control:
            if patience:
                self._control.send_bytes(_QUIT)
                self._process.wait(patience)
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        self._control, theirs = Pipe()
        root = str(Path(__file__).parents[2])  # We may have been imported from a folder that was left since.
        path = sys.path if root in sys.path else [root, *sys.path]
        with theirs, signals_blocked("SIGINT", "SIGHUP", "SIGTERM"):
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *map(str, path)],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD,
            )


@contextlib.contextmanager
def signals_blocked(*names: str) -> Iterator[None]:
    """Processes started meanwhile inherit the block, so a terminal's signals reach the driver alone."""
    if sys.platform == "win32":
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {getattr(signal, name) for name in names})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def serve(descriptor: int) -> NoReturn:
    """Fork a worker for each request, until the driver has gone."""
    _die_with_parent()
    gc.disable()  # Imports leave little garbage, and looking for it takes a tenth of their time.
    from .._common import fingerprint
    from .._worker import run_task

    control, workers, code = Connection(descriptor), set[int](), fingerprint()
    with contextlib.suppress(EOFError, OSError):
        while (request := control.recv_bytes()) != _QUIT:
            if request != _FORK:
                with contextlib.suppress(Exception):
                    pickle.loads(request)()
                continue
            workers -= {pid for pid in workers if os.waitpid(pid, os.WNOHANG)[0]}
            gc.freeze()  # Or each worker's collector would copy every page.
            with Connection(recv_handle(control)) as line, contextlib.suppress(OSError):
                if not (pid := os.fork()):
                    try:
                        control.close()
                        _work(line, run_task, code)
                    finally:
                        os._exit(0)
                workers.add(pid)
    for pid in workers:
        os.kill(pid, signal.SIGKILL)
    for pid in workers:
        os.waitpid(pid, 0)
    os._exit(0)


def _work(line: Connection, run: Callable[[Any], object], code: str) -> None:
    import numpy as np

    from .._common import SweepError, one_line

    _die_with_parent()
    gc.enable()
    np.random.seed()  # A solver that draws from NumPy's global stream must not repeat another worker's draws.
    os.set_inheritable(line.fileno(), False)  # The driver learns of our death when the line closes,
    os.register_at_fork(after_in_child=line.close)  # so a solver's own children must not hold it.
    signal.signal(signal.SIGTERM, _interrupt)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    line.send((os.getpid(), code))
    while True:
        pickled = line.recv_bytes()
        try:
            result = run(pickle.loads(pickled))
        except Exception as error:
            result = error
            try:
                pickle.loads(pickle.dumps(error))
            except Exception:
                result = SweepError(f"A worker could not run a task ({one_line(error)}).")
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with contextlib.suppress(OSError):
                stream.flush()
        line.send(result)


def _interrupt(number: int, frame: object) -> None:
    """Stop the task, once, so that it saves the cells that it has finished."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
