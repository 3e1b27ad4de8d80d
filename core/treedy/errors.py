"""Every error that the library raises on purpose."""

import difflib
from collections.abc import Iterable


class TreedyError(Exception):
    """The base of the library's errors. `index` is the position of the query at fault, in a batch."""

    index: int | None = None


class InvalidInputError(TreedyError, ValueError):
    """An argument is malformed or out of range."""


class UnknownElementError(InvalidInputError, KeyError):
    """A name is not in the ground set."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes.


class ZeroWeightError(InvalidInputError):
    """There is nothing to sample: every matching set has weight zero."""


class LimitError(InvalidInputError):
    """The input is larger than a stated limit."""


class WorkLimitError(LimitError):
    """A call would visit more sets than its `max_visited`."""


class MemoryLimitError(LimitError):
    """The result would not fit in the memory allowed."""


class InvalidFileError(InvalidInputError):
    """A file cannot be read. The message gives its name, the line and the cause."""

    def __init__(self, source: str, line: int | None, cause: str) -> None:
        super().__init__(source, line, cause)
        self.source, self.line, self.cause = source, line, cause

    def __str__(self) -> str:
        return f"{self.source}{'' if self.line is None else f', line {self.line}'}: {self.cause}"


class NotACollectionError(InvalidFileError):
    """A file is text, and in none of the formats of collections and networks. It may be a data table."""


def quote(value: object) -> str:
    """A user's value as it appears in a message: escaped, and short."""
    text = "a huge integer" if isinstance(value, int) and value.bit_length() > 10_000 else repr(value)
    return text if len(text) <= 80 else f"{text[:76]}..."


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a mistyped name."""
    folded = {other.casefold(): other for other in known if abs(len(other) - len(name)) <= 8}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1) if len(name) <= 100 else []
    return f"; did you mean {quote(folded[nearest[0]])}?" if nearest else ""


def listed(items: Iterable[str], separator: str = ", ", most: int = 5) -> str:
    """The first few of some items, and a count of the rest."""
    every = list(items)
    shown = every if len(every) <= most + 1 else [*every[:most], f"and {len(every) - most:,} more"]
    return separator.join(shown)
