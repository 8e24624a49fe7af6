"""Three processor-level operations that the innermost loops need and numba does not offer.

Each is written with numba's `intrinsic`: a function of the arguments' types, which returns a signature and
a function that emits LLVM instructions. They work in compiled code only.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_T = TypeVar("_T")


def _multiply_high(typing_context: Any, a: Any, b: Any) -> Any:
    """Return the upper 64 bits of the 128-bit product of two uint64."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), emit


def _in_register(typing_context: Any, value: Any) -> Any:
    """Return an integer unchanged, but hide from the compiler how it was computed.

    The value passes through an empty piece of assembly code. This stops the compiler from turning arithmetic
    that was written to avoid a branch back into a branch.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        kind = values[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", values, side_effect=True)

    return value(value), emit


def _select(typing_context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Return ``yes if condition else no`` without a branch, for a condition that the processor cannot predict."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return yes(types.boolean, yes, yes), emit


multiply_high = cast(Callable[[np.uint64, np.uint64], np.uint64], intrinsic(_multiply_high))
in_register = cast(Callable[[_T], _T], intrinsic(_in_register))
select = cast(Callable[[object, _T, _T], _T], intrinsic(_select))
