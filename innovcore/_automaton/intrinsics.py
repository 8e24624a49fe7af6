"""What the innermost loops need from LLVM, and numba does not offer."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

_T = TypeVar("_T")
_Values = Sequence[ir.Value]
_Definition = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, _Values], ir.Value]]


def _multiply_wide(typing: Context, a: types.Type, b: types.Type) -> _Definition:
    """Return the high and low words of the 128-bit product of two uint64."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        words = [builder.trunc(builder.lshr(product, wide(64)), word), builder.trunc(product, word)]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), generate


def _in_register(typing: Context, value: types.Type) -> _Definition:
    """Return an integer unchanged, through empty assembly code that hides from the compiler how it was made."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        kind = values[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", values, side_effect=True)

    return value(value), generate


def _either(typing: Context, condition: types.Type, yes: types.Type, no: types.Type) -> _Definition:
    """Return ``yes if condition else no`` without a branch, for a condition that cannot be predicted."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return yes(types.boolean, yes, yes), generate


multiply_wide = cast(Callable[[np.uint64, np.uint64], tuple[np.uint64, np.uint64]], intrinsic(_multiply_wide))
in_register = cast(Callable[[_T], _T], intrinsic(_in_register))
either = cast(Callable[[object, _T, _T], _T], intrinsic(_either))
