"""Numbers of any size, as mantissa * 2**exponent in two doubles. Unlike logs, they add in a few instructions.

A mantissa starts between 1 and 2. The sums and products of one move cannot overflow it, so it is never normalised.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from treedy.runtime.jit import inline

LANES = 4  # How many numbers `add_lanes` adds at once.
ZERO_EXPONENT = -1e200  # Finite, so that the difference of two is 0.
_BIAS = 1023.0  # Of a double's exponent field, which is 0 for the number 0.
_ROUNDER = 2.0**52  # Adding this leaves a small whole number in a double's lowest bits.


@inline
def added(mantissa: float, exponent: float, other_mantissa: float, other_exponent: float) -> tuple[float, float]:
    top = larger(exponent, other_exponent)
    return mantissa * power_of_two(exponent - top) + other_mantissa * power_of_two(other_exponent - top), top


@inline
def power_of_two(exponent: float) -> float:
    """For a whole exponent of at most 1023. It is 0 where a double cannot hold it."""
    field = np.float64(larger(exponent, -_BIAS) + (_BIAS + _ROUNDER)).view(np.uint64)
    return np.uint64(field << np.uint64(52)).view(np.float64)


@inline
def larger(first: float, second: float) -> float:
    return first if first > second else second  # `max` would also look for NaN.


def _add_lanes(context: Any, mantissas: Any, exponents: Any, target: Any, source: Any) -> Any:
    """Add the LANES numbers from `source` on to those from `target`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles, words = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)

        def pointer(array: int, first: int) -> Any:
            start = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            return builder.bitcast(builder.gep(start, [arguments[first]]), doubles.as_pointer())

        def higher(first: Any, second: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", first, second), first, second)

        def scaled(mantissa: Any, exponent: Any) -> Any:
            field = builder.fadd(higher(builder.fsub(exponent, top), doubles(-_BIAS)), doubles(_BIAS + _ROUNDER))
            return builder.fmul(
                mantissa, builder.bitcast(builder.shl(builder.bitcast(field, words), words(52)), doubles)
            )

        own, other = ([builder.load(pointer(array, first), align=8) for array in (0, 1)] for first in (2, 3))
        top = higher(own[1], other[1])
        builder.store(builder.fadd(scaled(*own), scaled(*other)), pointer(0, 2), align=8)
        builder.store(top, pointer(1, 2), align=8)

    return types.void(mantissas, exponents, types.int64, types.int64), generate


add_lanes = intrinsic(_add_lanes)
