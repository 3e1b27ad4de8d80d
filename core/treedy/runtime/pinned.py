"""Handing a kernel a tuple of arrays by its address.

Numba unpacks every array of every argument on each call, which for an index takes ten times as long as a query. A
pinned tuple is unpacked once, and a kernel then reads just the fields that it uses.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from treedy.runtime.jit import Words, kernel

Value = TypeVar("Value", bound=tuple[Any, ...])


class Pinned(Generic[Value]):
    """The address is good for as long as this object lives, which keeps the arrays alive."""

    __slots__ = ("_room", "address", "value")

    def __init__(self, value: Value, room: Words, address: int) -> None:
        self.value, self._room, self.address = value, room, address


class Pinboard(Generic[Value]):
    """Pins tuples that have the types of an example. Nothing checks that they do."""

    def __init__(self, example: Value) -> None:
        self._type, self._words = numba.typeof(example), _words_in(example)
        self._store: Callable[[Value, Words], int] | None = None

    def pin(self, value: Value) -> Pinned[Value]:
        if self._store is None:
            self._store = _store.compile((self._type, types.uint64[::1]))  # type: ignore[attr-defined]
        room = np.empty(self._words, np.uint64)
        return Pinned(value, room, self._store(value, room))

    def reader(self) -> Callable[[int], Value]:
        """The function with which a kernel turns an address back into the tuple."""
        return _reader(self._type)


def integers_reader(example: Value) -> Callable[[int], Value]:
    """As `Pinboard.reader`, for a tuple of integers that Python has written to memory itself, as 64-bit words."""
    return _reader(numba.typeof(example))


def _reader(kind: Any) -> Callable[[int], Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], context.get_value_type(kind).as_pointer()))

    return intrinsic(lambda context, address: (kind(types.int64), generate))  # type: ignore[no-any-return]


def _words_in(value: Any) -> int:
    """An array is five words, and a length and a stride for each axis."""
    return 5 + 2 * value.ndim if isinstance(value, np.ndarray) else sum(map(_words_in, value))


def _copy_into(context: Any, value: Any, room: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(room)(context, builder, arguments[1]).data
        builder.store(arguments[0], builder.bitcast(start, arguments[0].type.as_pointer()))
        return builder.ptrtoint(start, context.get_value_type(types.int64))

    return types.int64(value, room), generate


_copied_into = intrinsic(_copy_into)


@kernel
def _store(value: Any, room: Words) -> Any:
    return _copied_into(value, room)
