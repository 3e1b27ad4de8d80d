"""The vector instructions of the block loop, which works on a *group* of 32 sets at a time.

They are spelt out for two reasons. Left to itself, LLVM vectorises a loop again wherever it is inlined, and the result
is several times slower. And a fixed order of additions gives the same bits, and so the same samples, on every CPU.

A group is loaded whole even where a block ends inside it. So SLACK_BYTES past the end of an array must be readable.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

GROUP = 32
SLACK_BYTES = 2 * 8 * GROUP

_LANE = ir.IntType(32)
_FLAGS = ir.VectorType(ir.IntType(1), GROUP)


def with_slack(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """An array of zeros from which groups may be loaded."""
    return np.zeros(length + SLACK_BYTES // 8, dtype)[:length]


def _load(context: Any, builder: Any, array_type: Any, array: Any, first: Any, lanes: int) -> Any:
    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [first])
    vector = ir.VectorType(context.get_value_type(array_type.dtype), lanes)
    return builder.load(builder.bitcast(start, vector.as_pointer()), align=8)


def _pick(builder: Any, vector: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, len(lanes))(list(lanes)))


def _avoiding(words: int) -> Any:
    """Make the function that tells, a bit a mask, which masks of the group from `first` share nothing with `other`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (masks_type, _, other_type), (masks, first, other) = signature.args, arguments
        group = _load(context, builder, masks_type, masks, builder.mul(first, first.type(words)), words * GROUP)
        other = _load(context, builder, other_type, other, first.type(0), words)
        shared = ir.VectorType(ir.IntType(64), GROUP)(None)
        for word in range(words):
            column = _pick(builder, group, range(word, words * GROUP, words))
            shared = builder.or_(shared, builder.and_(column, _pick(builder, other, [word] * GROUP)))
        flags = builder.icmp_unsigned("==", shared, shared.type(None))
        return builder.zext(builder.bitcast(flags, ir.IntType(GROUP)), ir.IntType(64))

    return intrinsic(lambda context, masks, first, other: (types.uint64(masks, types.int64, other), generate))


def _sum_chosen(context: Any, weights: Any, first: Any, chosen: Any) -> Any:
    """The sum of the weights of the group from `first` whose bits are set in `chosen`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        group = _load(context, builder, signature.args[0], arguments[0], arguments[1], GROUP)
        flags = builder.bitcast(builder.trunc(arguments[2], ir.IntType(GROUP)), _FLAGS)
        sums, half = builder.select(flags, group, group.type(None)), GROUP // 2
        while half:
            sums = builder.fadd(_pick(builder, sums, range(half)), _pick(builder, sums, range(half, 2 * half)))
            half //= 2
        return builder.extract_element(sums, _LANE(0))

    return types.float64(weights, types.int64, types.uint64), generate


def _onward(context: Any, array: Any, first: Any) -> Any:
    """array[first:], without the tests for a `first` that is negative or too large."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.data, view.nitems = builder.gep(view.data, [arguments[1]]), builder.sub(view.nitems, arguments[1])
        view.shape = builder.insert_value(view.shape, view.nitems, 0)
        return view._getvalue()

    return array(array, types.int64), generate


avoiding_one_word, avoiding_two_words = _avoiding(1), _avoiding(2)
sum_chosen = intrinsic(_sum_chosen)
onward = intrinsic(_onward)
