"""The ground set: the names of the elements, and their bits."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from treedy.errors import InvalidInputError, LimitError, UnknownElementError, quote, suggestion
from treedy.kernels.bits import words_for
from treedy.runtime.jit import Words, frozen
from treedy.runtime.limits import MAX_ELEMENTS, MAX_NAME_LENGTH

Element = str | int
_TABULATED = 2048  # The table of each element's bit grows with the square of the ground set.


def element_name(element: object) -> str:
    """An element is a string, and an integer stands for its decimal string."""
    if isinstance(element, str):
        return str(element)
    if isinstance(element, int | np.integer) and not isinstance(element, bool):
        if int(element).bit_length() > 3 * MAX_NAME_LENGTH:
            raise LimitError(f"an integer element has too many digits; names are limited to {MAX_NAME_LENGTH}")
        return str(element)
    raise InvalidInputError(f"an element must be a string or an integer, not {quote(element)}")


def element_names(elements: Iterable[Element], role: str) -> list[str]:
    """The names in a list of elements. A bare string is refused: it would be read letter by letter."""
    if isinstance(elements, str | bytes) or not isinstance(elements, Iterable):
        raise InvalidInputError(f"{role} must be a list of elements, not {quote(elements)}")
    return [element if type(element) is str else element_name(element) for element in elements]


def check_new_name(name: str, known: int) -> None:
    """Check a name that is about to join `known` others."""
    if known >= MAX_ELEMENTS:
        raise LimitError(f"there are more than {MAX_ELEMENTS:,} elements, which is the limit")
    if len(name) > MAX_NAME_LENGTH:
        raise LimitError(f"the name {quote(name)} is longer than the limit of {MAX_NAME_LENGTH:,} characters")
    if name.encode(errors="replace").decode() != name:
        raise InvalidInputError(f"the name {quote(name)} is not valid Unicode")


class Ground:
    def __init__(self, elements: Iterable[Element]) -> None:
        self.names = tuple(element_names(elements, "elements"))
        self.words = words_for(len(self.names))
        self.position: dict[str, int] = {}
        for position, name in enumerate(self.names):
            check_new_name(name, position)
            if self.position.setdefault(name, position) != position:
                raise InvalidInputError(f"the element {quote(name)} is listed twice")
        self.bit_of = {name: 1 << position for position, name in enumerate(self.names[:_TABULATED])}.__getitem__

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled table holds its ground set. Only the names are read, so the rest may change between releases."""
        Ground.__init__(self, state["names"])

    def positions(self, elements: Iterable[Element], role: str) -> list[int]:
        names = element_names(elements, role)
        try:
            return [self.position[name] for name in names]
        except KeyError as error:
            name = error.args[0]
            message = f"{role} holds the unknown element {quote(name)}{suggestion(name, self.names)}"
            raise UnknownElementError(message) from None

    def mask(self, elements: Iterable[Element], role: str) -> int:
        """A set of elements as an integer, with bit i for element i."""
        if type(elements) is list:  # The usual case, at C speed. A repeated name shows as a carry.
            try:
                mask = sum(map(self.bit_of, elements))
                if mask.bit_count() == len(elements):
                    return mask
            except (KeyError, TypeError):
                if int in map(type, elements):
                    return self.mask(element_names(elements, role), role)
        present = np.zeros(len(self.names), np.bool_)
        present[self.positions(elements, role)] = True
        return int.from_bytes(np.packbits(present, bitorder="little").tobytes(), "little")

    def usual_rows(self, lists: Sequence[Any]) -> Words | None:
        """The masks of lists of distinct and known names, with no Python for each. None if any is something else."""
        if set(map(type, lists)) != {list}:
            return None
        try:
            rows = self.rows(list(map(sum, map(map, repeat(self.bit_of), lists))))
        except (KeyError, TypeError, OverflowError):
            return None
        return rows if np.bitwise_count(rows).sum() == sum(map(len, lists)) else None

    def rows(self, masks: Sequence[int]) -> Words:
        """Integer masks as the rows of an array."""
        if self.words == 1:
            return frozen(np.array(masks, np.uint64).reshape(-1, 1))
        packed = b"".join([mask.to_bytes(8 * self.words, "little") for mask in masks])
        return frozen(np.frombuffer(packed, np.uint64).reshape(len(masks), self.words))
