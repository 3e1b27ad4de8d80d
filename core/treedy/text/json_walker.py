"""JSON, a value at a time, so that a mistake has a line and a large file is never held whole."""

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from treedy.errors import InvalidFileError, InvalidInputError, quote
from treedy.runtime.limits import MAX_NESTING
from treedy.text.decoding import Text

_BLANKS = re.compile(r"[ \t\n]*")
_TOO_DEEP = f"values are nested deeper than the limit of {MAX_NESTING}"
_LONGEST_TOKEN = 20  # But for strings and numbers. A mistake this near the end of the window may be a token cut short.
_PARSED_BYTES = 24  # What each character of a value may take once it is parsed.


@dataclass
class Tiny:
    """A number too small for a double: nothing as a log weight, but as a weight it must not pass for zero."""

    text: str

    def __repr__(self) -> str:
        return self.text


class Walker:
    def __init__(self, text: Text) -> None:
        self._text, self._pieces = text, text.pieces()
        self._window, self._position = "", 0
        self._line, self._counted = 1, 0  # The line at a place in the window.
        self._column = 0  # How much of the window's first line lies before it.
        self._decoder = json.JSONDecoder(parse_float=_float, object_pairs_hook=_object)

    @property
    def line(self) -> int:
        self._line += self._window.count("\n", self._counted, self._position)
        self._counted = self._position
        return self._line

    def error(self, cause: str) -> InvalidFileError:
        return self._text.error(self.line, cause)

    def ahead(self, size: int) -> str:
        """The next characters, or as many as there are."""
        if len(self._window) < self._position + size:
            self._read_on(size)
        return self._window[self._position : self._position + size]

    def skip(self, size: int) -> None:
        self._position += size

    def _read_on(self, size: int) -> bool:
        """Make the window start here and hold `size` characters. Returns whether there was any more."""
        pieces = [self._window[self._position :]]
        held = len(pieces[0])
        while held < size and (piece := next(self._pieces, None)) is not None:
            pieces.append(piece.decode())
            held += len(pieces[-1])
        if held == len(pieces[0]):
            return False
        line_start = self._window.rfind("\n", 0, self._position) + 1
        self._line, self._column = self.line, self._position - line_start + self._column * (not line_start)
        self._window, self._position, self._counted = "".join(pieces), 0, 0
        return True

    def peek(self) -> str:
        while True:
            blanks = _BLANKS.match(self._window, self._position)
            self._position = blanks.end() if blanks else self._position
            if self._position < len(self._window) or not self._read_on(1):
                return self._window[self._position : self._position + 1]

    def take(self, expected: str, role: str = "") -> str:
        found = self.peek()
        if not found or found not in expected:
            wanted = role or " or ".join(map(repr, expected))
            raise self.error(f"expected {wanted}, found {quote(self.ahead(20)) if found else 'the end of the file'}")
        self._position += 1
        return found

    def value(self) -> Any:
        self.peek()
        while (parsed := self._parsed()) is None:
            continue
        value, end = parsed
        if end - self._position > 2 * MAX_NESTING and _too_deep(value):
            raise self.error(_TOO_DEEP)
        self._position = end
        return value

    def _parsed(self) -> tuple[Any, int] | None:
        """The value here and its end, or None if the window had to grow."""
        try:
            value, end = self._decoder.raw_decode(self._window, self._position)
        except json.JSONDecodeError as error:
            cut_short = error.pos + _LONGEST_TOKEN > len(self._window) or error.msg.startswith("Unterminated")
            if cut_short and self._grow():
                return None
            line = self.line + self._window.count("\n", self._position, error.pos)
            column = error.colno + self._column * (error.lineno == 1)
            raise self._text.error(line, f"invalid JSON at column {column}: {error.msg}") from None
        except RecursionError:
            raise self.error(_TOO_DEEP) from None
        except ValueError as error:
            raise self.error(str(error) if isinstance(error, InvalidInputError) else "a number is too long") from None
        return None if end + _LONGEST_TOKEN > len(self._window) and self._grow() else (value, end)

    def _grow(self) -> bool:
        held = len(self._window) - self._position
        self._text.source.require(_PARSED_BYTES * held if held > 2**20 else 0)
        return self._read_on(2 * held)

    def items(self, brackets: str, role: str) -> Iterator[None]:
        """Stop at each item of an array or object."""
        self.take(brackets[0], role)
        if self.peek() == brackets[1]:
            self._position += 1
            return
        while True:
            self.peek()
            yield
            if self.take(f",{brackets[1]}") != ",":
                return


def _too_deep(value: Any) -> bool:
    level = [value] if type(value) in (list, dict) else []
    for _ in range(MAX_NESTING):
        contents = (container.values() if isinstance(container, dict) else container for container in level)
        level = [item for items in contents for item in items if type(item) in (list, dict)]
        if not level:
            return False
    return True


def _float(text: str) -> float | Tiny:
    number = float(text)
    return Tiny(text) if abs(number) < sys.float_info.min else number


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise InvalidInputError("an object has the same field twice")
    return fields
