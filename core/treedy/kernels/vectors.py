"""The vector instructions of the block loop, which works on a *group* of 16 sets at a time.

They are spelt out for two reasons. Left to itself, LLVM vectorises a loop again wherever it is inlined, and the result
is several times slower. And a fixed order of additions gives the same bits, and so the same samples, on every CPU.

A group's weights stay in registers, where tests on their masks set some to zero. Turning the tests into bits and back
costs nothing with AVX-512, but without it more than the rest of the loop.

A group is loaded whole even where a block ends inside it. So SLACK_BYTES past the end of an array must be readable.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import DTypeLike, NDArray

GROUP = 16
SLACK_BYTES = 512  # At least a group of two-word masks. Stored files end with this much.

_LANE, _WORD = ir.IntType(32), ir.IntType(64)
_FLAGS, _WEIGHTS = ir.VectorType(ir.IntType(1), GROUP), ir.VectorType(ir.DoubleType(), GROUP)


class _GroupType(types.Type):  # type: ignore[misc]
    """A weight for each set of a group, as kernels see it."""


_GROUP = _GroupType("Group")
register_model(_GroupType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WEIGHTS))


def with_slack(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """An array of zeros from which groups may be loaded."""
    return np.zeros(length + SLACK_BYTES // 8, dtype)[:length]


def _load(context: Any, builder: Any, array_type: Any, array: Any, first: Any, lanes: int) -> Any:
    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [first])
    vector = ir.VectorType(context.get_value_type(array_type.dtype), lanes)
    return builder.load(builder.bitcast(start, vector.as_pointer()), align=8)


def _pick(builder: Any, vector: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, len(lanes))(list(lanes)))


def _compared(context: Any, builder: Any, signature: Any, arguments: Any, words: int, comparison: str) -> Any:
    """For the arguments (masks, first, other): what each mask of the group shares with `other`, compared with zero."""
    (masks_type, _, other_type), (masks, first, other) = signature.args[:3], arguments[:3]
    group = _load(context, builder, masks_type, masks, builder.mul(first, first.type(words)), words * GROUP)
    other = _load(context, builder, other_type, other, first.type(0), words)
    shared = ir.VectorType(_WORD, GROUP)(None)
    for word in range(words):
        column = _pick(builder, group, range(word, words * GROUP, words))
        shared = builder.or_(shared, builder.and_(column, _pick(builder, other, [word] * GROUP)))
    return builder.icmp_unsigned(comparison, shared, shared.type(None))


def _avoiding(words: int) -> Any:
    """Make the function that tells, a bit a mask, which masks of the group from `first` share nothing with `other`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = _compared(context, builder, signature, arguments, words, "==")
        return builder.zext(builder.bitcast(flags, ir.IntType(GROUP)), _WORD)

    return intrinsic(lambda context, masks, first, other: (types.uint64(masks, types.int64, other), generate))


def _keeping(words: int, comparison: str) -> Any:
    """Make the function that keeps the weights of the masks from `first` that avoid `other` (==), or meet it (!=)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = _compared(context, builder, signature, arguments, words, comparison)
        return builder.select(flags, arguments[3], _WEIGHTS(None))

    return intrinsic(lambda context, masks, first, other, group: (group(masks, types.int64, other, group), generate))


def _keep_chosen(context: Any, chosen: Any, group: Any) -> Any:
    """Keep the weights whose bits are set in `chosen`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.trunc(arguments[0], ir.IntType(GROUP)), _FLAGS)
        return builder.select(flags, arguments[1], _WEIGHTS(None))

    return group(types.uint64, group), generate


def _keep_first(context: Any, count: Any, group: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counts = _pick(builder, builder.bitcast(arguments[0], ir.VectorType(_WORD, 1)), [0] * GROUP)
        flags = builder.icmp_signed(">", counts, counts.type(list(range(GROUP))))
        return builder.select(flags, arguments[1], _WEIGHTS(None))

    return group(types.int64, group), generate


def _group_at(context: Any, weights: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, weights, arguments[0], arguments[1], GROUP)

    return _GROUP(weights, types.int64), generate


def _add_groups(context: Any, one: Any, other: Any) -> Any:
    return one(one, other), lambda context, builder, signature, arguments: builder.fadd(*arguments)


def _group_sum(context: Any, group: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], GROUP // 2
        while half:
            sums = builder.fadd(_pick(builder, sums, range(half)), _pick(builder, sums, range(half, 2 * half)))
            half //= 2
        return builder.extract_element(sums, _LANE(0))

    return types.float64(group), generate


def _opaque(context: Any, number: Any) -> Any:
    """The number, of which LLVM now knows nothing. It unrolls no loop that counts so.

    That is for short loops of unforeseen length: unrolled, one ends with two or three mispredicted branches, not one.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", arguments, False)

    return types.int64(types.int64), generate


def _onward(context: Any, array: Any, first: Any) -> Any:
    """array[first:], without the tests for a `first` that is negative or too large."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.data, view.nitems = builder.gep(view.data, [arguments[1]]), builder.sub(view.nitems, arguments[1])
        view.shape = builder.insert_value(view.shape, view.nitems, 0)
        return view._getvalue()

    return array(array, types.int64), generate


def _on_stack(context: Any, word: Any) -> Any:
    """An array of one word, which LLVM can keep in a register. It lasts until the calling function returns."""
    array = types.Array(types.uint64, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view, data = context.make_array(array)(context, builder), cgutils.alloca_once_value(builder, arguments[0])
        context.populate_array(view, data=data, shape=[_WORD(1)], strides=[_WORD(8)], itemsize=8, meminfo=None)
        return view._getvalue()

    return array(types.uint64), generate


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start fetching the item at an index of a flat view of an array, which need not exist."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _LANE, _LANE, _LANE])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind)
        builder.call(prefetch, [builder.bitcast(item, cgutils.voidptr_t), _LANE(0), _LANE(3), _LANE(1)])  # Data, to L1.
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


avoiding_one_word, avoiding_two_words = _avoiding(1), _avoiding(2)
keep_avoiding_one_word, keep_avoiding_two_words = _keeping(1, "=="), _keeping(2, "==")
keep_meeting_one_word, keep_meeting_two_words = _keeping(1, "!="), _keeping(2, "!=")
keep_chosen, keep_first = intrinsic(_keep_chosen), intrinsic(_keep_first)
group_at, add_groups, group_sum = intrinsic(_group_at), intrinsic(_add_groups), intrinsic(_group_sum)
opaque, onward, on_stack, prefetch = map(intrinsic, (_opaque, _onward, _on_stack, _prefetch))
