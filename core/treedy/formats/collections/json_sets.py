"""JSON: {"elements": [...], "sets": [{"set": [...], "weight": 1}, ...]}.

The two outer levels are walked here and each set is left to the standard parser, so that a mistake has a line.
"""

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from treedy.collection.collection import Collection
from treedy.errors import InvalidFileError, InvalidInputError, quote, suggestion
from treedy.formats.collections.listing import Listing, rows_of, short_weight
from treedy.index.sets import log_weight_of
from treedy.network import Network
from treedy.runtime.limits import MAX_JSON_BYTES, MAX_NESTING
from treedy.text.decoding import Text
from treedy.text.numbers import number_in

_BLANKS = re.compile(r"[ \t\n]*")
_FIELDS = ("elements", "sets", "name", "description", "$schema")  # The last three are for people and editors.
_SET_FIELDS = ("set", "weight", "log_weight", "child")
_TOO_DEEP = f"values are nested deeper than the limit of {MAX_NESTING}"


@dataclass
class _Tiny:
    """A number too small for a double: nothing as a log weight, but as a weight it must not pass for zero."""

    text: str

    def __repr__(self) -> str:
        return self.text


class _Walker:
    def __init__(self, text: Text) -> None:
        pieces, size = [], 0
        for piece in text.pieces():
            size += len(piece)
            if max(size, text.source.size) > MAX_JSON_BYTES:
                raise text.error(None, f"it is larger than the limit of {MAX_JSON_BYTES >> 30} GiB for JSON")
            pieces.append(piece.decode())
        self._text, self.document, self.position = text, "".join(pieces), 0
        self._decoder = json.JSONDecoder(parse_float=_float, object_pairs_hook=_object)

    def line(self, position: int) -> int:
        return self.document.count("\n", 0, position) + 1

    def error(self, cause: str) -> InvalidFileError:
        return self._text.error(self.line(self.position), cause)

    def peek(self) -> str:
        blanks = _BLANKS.match(self.document, self.position)
        self.position = blanks.end() if blanks else self.position
        return self.document[self.position : self.position + 1]

    def take(self, expected: str, role: str = "") -> str:
        found = self.peek()
        if not found or found not in expected:
            wanted = role or " or ".join(map(repr, expected))
            rest = self.document[self.position : self.position + 20]
            raise self.error(f"expected {wanted}, found {quote(rest) if found else 'the end of the file'}")
        self.position += 1
        return found

    def value(self) -> Any:
        self.peek()
        start = self.position
        try:
            value, self.position = self._decoder.raw_decode(self.document, start)
        except json.JSONDecodeError as error:
            raise self._text.error(error.lineno, f"invalid JSON at column {error.colno}: {error.msg}") from None
        except RecursionError:
            raise self.error(_TOO_DEEP) from None
        except ValueError as error:
            raise self.error(str(error) if isinstance(error, InvalidInputError) else "a number is too long") from None
        if self.position - start > 2 * MAX_NESTING and _too_deep(value):
            raise self.error(_TOO_DEEP)
        return value

    def items(self, brackets: str, role: str) -> Iterator[int]:
        """Stop at each item of an array or object, and yield where it starts."""
        self.take(brackets[0], role)
        if self.peek() == brackets[1]:
            self.position += 1
            return
        while True:
            self.peek()
            yield self.position
            if self.take(f",{brackets[1]}") != ",":
                return


def read(text: Text) -> Collection | Network:
    walker, starts = _Walker(text), dict[str, int]()
    listing, elements_came_late = Listing(text.source), False
    for _ in walker.items("{}", 'an object with "sets"'):
        key = walker.value()
        if key not in _FIELDS or key in starts:
            hint = suggestion(key, _FIELDS) if isinstance(key, str) and key not in starts else ""
            raise walker.error(f'expected "elements" or "sets", once each, found {quote(key)}{hint}')
        walker.take(":")
        starts[key] = walker.position
        if key == "sets":
            _read_sets(walker, text, listing)
        elif (value := walker.value()) is not None and key == "elements":
            with text.at(walker.line(starts[key])):
                listing, elements_came_late = Listing(text.source, _list(value, key)), "sets" in starts
    if walker.peek():
        raise walker.error("expected the end of the file after the closing brace")
    if "sets" not in starts:
        raise walker.error('expected a field "sets"')
    if elements_came_late:
        walker.position = starts["sets"]
        _read_sets(walker, text, listing)
    return listing.finish()


def _read_sets(walker: _Walker, text: Text, listing: Listing) -> None:
    for index, start in enumerate(walker.items("[]", "a list of sets")):
        item = walker.value()
        try:
            _add(listing, item)
        except InvalidInputError as error:
            raise text.error(walker.line(start), f"sets[{index}]: {error}") from None
        if index % 2**14 == 0:
            text.source.require(16 * index)
            text.source.progress("Parsing sets", start, len(walker.document))


def _add(listing: Listing, item: object) -> None:
    if not isinstance(item, dict):
        raise InvalidInputError(f'expected an object with "set" and "weight", found {quote(item)}')
    for key in item:
        if key not in _SET_FIELDS:
            raise InvalidInputError(f"unknown field {quote(key)}{suggestion(key, _SET_FIELDS)}")
    weight, log_weight = item.get("weight"), item.get("log_weight")
    if (weight is None) == (log_weight is None):
        raise InvalidInputError(f"expected a weight or a log_weight, found {'neither' if weight is None else 'both'}")
    is_log = weight is None
    value = log_weight if is_log else weight
    if isinstance(value, _Tiny) or (is_log and value in ("-inf", "-Infinity")):  # Strict JSON has no infinity.
        value = number_in(str(value), "a number", None, is_log=is_log)
    listing.add(_list(item.get("set"), "set"), log_weight_of(value, is_log=is_log), item.get("child"))


def _list(value: Any, key: str) -> list[Any]:
    if not isinstance(value, list):
        raise InvalidInputError(f'"{key}" must be a list of elements, not {quote(value)}')
    return value


def _too_deep(value: Any) -> bool:
    level = [value] if type(value) in (list, dict) else []
    for _ in range(MAX_NESTING):
        contents = (container.values() if isinstance(container, dict) else container for container in level)
        level = [item for items in contents for item in items if type(item) in (list, dict)]
        if not level:
            return False
    return True


def _float(text: str) -> float | _Tiny:
    number = float(text)
    return _Tiny(text) if abs(number) < sys.float_info.min else number


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise InvalidInputError("an object has the same field twice")
    return fields


def write(loaded: Collection | Network) -> Iterator[bytes]:
    """One set a line, with the weight that somebody typed where there is one."""
    spell, names = json.JSONEncoder(ensure_ascii=False).encode, loaded._engine.ground.names
    spelt, separator = {name: spell(name) for name in names}, ""
    yield f'{{"elements": {spell(names)},\n "sets": ['.encode()
    for child, members, log_weight in rows_of(loaded):
        owner = "" if child is None else f'"child": {spelt[child]}, '
        weight = f'"weight": {short}' if (short := short_weight(log_weight)) else f'"log_weight": {log_weight!r}'
        yield f'{separator}\n  {{{owner}"set": [{", ".join(map(spelt.__getitem__, members))}], {weight}}}'.encode()
        separator = ","
    yield b"\n ]}\n"
