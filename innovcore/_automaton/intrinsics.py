"""Three things that the innermost loop needs from LLVM and that numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_intrinsic: Any = intrinsic  # Callers do not pass the first argument, which would confuse a type checker.


@_intrinsic
def multiply_wide(typing: Any, a: Any, b: Any) -> Any:
    """Return the high and low words of the 128-bit product of two uint64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        words = [builder.trunc(builder.lshr(product, wide(64)), word), builder.trunc(product, word)]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), generate


@_intrinsic
def in_register(typing: Any, value: Any) -> Any:
    """Return an integer unchanged, through empty assembly code that makes the compiler hold it in a register."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", arguments, side_effect=True)

    return value(value), generate


@_intrinsic
def never_inline(typing: Any) -> Any:
    """Keep the calling kernel a function of its own, so that it has all the registers to itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.void(), generate
