"""One thread for BLAS, OpenMP and numba wherever a solver runs, unless the user's environment asks for more.

The workers already fill the cores. And the rounding of a threaded sum depends on the number of threads, so
a store would otherwise depend on where it was computed.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# The variable that sets each library's threads, by the name that threadpoolctl gives the library.
_VARIABLES = {
    "openmp": "OMP_NUM_THREADS",
    "openblas": "OPENBLAS_NUM_THREADS",
    "mkl": "MKL_NUM_THREADS",
    "blis": "BLIS_NUM_THREADS",
}
_NUMBA = "NUMBA_NUM_THREADS"


def thread_variables() -> dict[str, str]:
    """Return the environment variables for a new worker: the user's values, and one thread for the rest."""
    default = _count("OMP_NUM_THREADS") or "1"  # The BLAS libraries follow it unless they are set apart.
    return {name: _count(name) or default for name in _VARIABLES.values()} | {_NUMBA: _count(_NUMBA) or "1"}


def _count(variable: str) -> str | None:
    outermost = os.environ.get(variable, "").partition(",")[0].strip()  # OpenMP also takes a list.
    return outermost if outermost.isdecimal() and int(outermost) else None


def with_numba_limit(call: Callable[[], T]) -> T:
    """Return the result of `call`, with numba's parallel loops on one thread unless the user has set their number.

    Setting the number starts numba's threads, after which the user's process could not safely fork. So we
    set it only once they have been started anyway. The one call that starts them is therefore made twice.
    """
    if _count(_NUMBA) is not None:
        return call()
    if not _numba_has_threads():
        result = call()
        if not _numba_has_threads():
            return result
    import numba

    before = numba.get_num_threads()
    numba.set_num_threads(1)  # This holds for the calling thread alone.
    try:
        return call()
    finally:
        numba.set_num_threads(before)


def _numba_has_threads() -> bool:
    with contextlib.suppress(KeyError, AttributeError, ValueError):  # Not imported yet, or not started.
        return bool(sys.modules["numba"].threading_layer())
    return False


class _BlasLimit:
    """A context that limits BLAS and OpenMP in a process that was started without `thread_variables`.

    The limit holds for the whole process, so only the last thread to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._apply()
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo.close()

    def _apply(self) -> None:
        unset = {library: name for library, name in _VARIABLES.items() if name not in os.environ}
        if not unset:
            return
        from threadpoolctl import ThreadpoolController

        counts, loaded = thread_variables(), ThreadpoolController()
        for library, name in unset.items():
            self._undo.enter_context(loaded.select(internal_api=library).limit(limits=int(counts[name])))
            os.environ[name] = counts[name]  # For libraries that the solver has yet to load.
            self._undo.callback(os.environ.pop, name, None)


blas_limit = _BlasLimit()
