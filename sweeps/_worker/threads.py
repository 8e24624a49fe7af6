"""One thread for BLAS, OpenMP and numba wherever a solver runs, unless the user's environment asks for more.

The workers already fill the cores. And the rounding of a threaded sum depends on the number of threads, so
a store would otherwise depend on where it was computed.
"""

import contextlib
import os
import threading
from collections.abc import Iterator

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


@contextlib.contextmanager
def limit_threads() -> Iterator[None]:
    """Apply `thread_variables` for a while in a process that was started without them, such as a notebook."""
    with contextlib.ExitStack() as stack:
        if _count(_NUMBA) is None:
            import numba

            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(1)  # This holds for the calling thread alone.
        stack.enter_context(_LIBRARY_LIMIT)
        yield


class _LibraryLimit:
    """The limit on BLAS and OpenMP. It holds for the whole process, so the last thread to leave lifts it."""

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


_LIBRARY_LIMIT = _LibraryLimit()
