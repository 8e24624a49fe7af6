"""numba's options, in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: it would let results differ between processors.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNCOUNTED = _OPTIONS | {"_nrt": False}
_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function with numba, releasing the GIL, and cache it on disk."""
    return _cached(function, _OPTIONS)


def hot_kernel(function: F) -> F:
    """Like `kernel`, without reference counts, which are costly in a short call. It cannot make arrays."""
    return _cached(function, _UNCOUNTED)


def subroutine(function: F) -> F:
    """Like `hot_kernel`, for a function that only kernels call. It compiles faster, and is cached with them."""
    return _for_kernels(function, _UNCOUNTED)


def inline(function: F) -> F:
    """Like `subroutine`, for a small helper that must become part of its callers."""
    return _for_kernels(function, _UNCOUNTED | {"forceinline": True})


def _cached(function: F, options: dict[str, Any]) -> F:
    compiled = numba.njit(nogil=True, **options)(function)
    compiled._cache = KernelCache(compiled)
    return cast(F, compiled)


def _for_kernels(function: F, options: dict[str, Any]) -> F:
    # Without a wrapper Python cannot call the compiled code, so it keeps the plain function, which numba
    # is told to treat as the compiled one. `register_jitable` would compile it again for each kind of caller.
    compiled = numba.njit(**options | _UNWRAPPED)(function)
    vars(function).update(compiled=compiled, _numba_type_=getattr(compiled, "_numba_type_", None))
    return function
