"""The decorators that compile our kernels with numba.

Compiled code releases the GIL, and divides by zero as NumPy does, without raising. It does not use numba's
``fastmath``, which would let results differ between processors.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .numba_internals import add_disk_cache, supported_options

F = TypeVar("F", bound=Callable[..., Any])

# Counting references to arrays slows the exact engine by 7%, and leaving inlining to LLVM slows it more.
# No C code calls our functions, so numba need not compile a wrapper for that.
_KERNEL = supported_options(no_cfunc_wrapper=True)
_SUBROUTINE = _KERNEL | supported_options(_nrt=False)
_INLINE = _SUBROUTINE | supported_options(forceinline=True)


def kernel(function: F) -> F:
    """Compile a function on its first call, and keep the result on disk for later processes."""
    compiled = numba.njit(nogil=True, error_model="numpy", **_KERNEL)(function)
    add_disk_cache(compiled, function)
    return cast(F, compiled)


def subroutine(function: F) -> F:
    """Compile a function that only kernels call, and that creates no array. Its code is cached as a part of theirs."""
    return cast(F, numba.njit(error_model="numpy", **_SUBROUTINE)(function))


def inline(function: F) -> F:
    """Like `subroutine`, for a helper in an inner loop. Its code is copied into its callers."""
    return cast(F, numba.njit(error_model="numpy", **_INLINE)(function))
