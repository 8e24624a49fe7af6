"""The only file that uses private names of numba. If one of them changes, we lose speed and nothing else.

numba's public ``cache=True`` will not do for us. It misses an edit to a function or constant in another
file. It raises if the disk is full or a file is damaged. And it numbers its files without a lock, so two
nodes with different processors can each claim the same number, and one then loads the other's code.
So we put the files of `kernel_cache` behind the two methods that numba calls around each compilation.
"""

import contextlib
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np

from . import kernel_cache

# The settings of numba that change the code it generates.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "USING_SVML")


def supported_options(**options: bool) -> dict[str, Any]:
    """Return those of some undocumented options of ``numba.njit`` that this version of numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def add_disk_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Make `compiled`, which is ``numba.njit(function)``, use the kernel cache. Any failure is a cache miss."""

    def load(*arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Exception):
            return _load(compiled, function, *arguments, **keywords)
        return None

    def save(*arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            _save(compiled, function, *arguments, **keywords)

    with contextlib.suppress(AttributeError):
        compiled._cache.load_overload = load
        compiled._cache.save_overload = save


def _load(compiled: Any, function: Callable[..., Any], signature: Any, context: Any) -> Any:
    from numba.core.compiler import CompileResult

    payload = kernel_cache.read(function, _describe_build(compiled, signature))
    if payload is None:
        return None
    context.refresh()  # Sets up the runtime library that the code links to.
    return CompileResult._rebuild(context, *pickle.loads(payload))


def _save(compiled: Any, function: Callable[..., Any], signature: Any, result: Any) -> None:
    from numba.core.serialize import dumps

    if not result.library.has_dynamic_globals:  # Those are addresses, which hold in this process only.
        kernel_cache.write(function, _describe_build(compiled, signature), dumps(result._reduce()))


def _describe_build(compiled: Any, signature: Any) -> str:
    """Return everything besides our source that decides the machine code."""
    processor = compiled.targetctx.codegen().magic_tuple()  # The system, the processor and its features.
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return repr((signature, processor, versions, settings))
