"""A kernel that splits ordinary lines into cells, with no Python object for any.

It gives up on a run of lines if one is unusual: too long or short, or with a quote that is not closed on it. Its caller
then reads that run the slow way, so every rule and every message has one home.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.runtime.jit import Bytes, Floats, Integers, inline, kernel
from treedy.text.digits import byte_at, number_at

NUMBER = -1  # The code of a cell that was read as a number.
NOT_NUMERIC = -1
WORTHWHILE_BYTES = 2**18  # Python reads less than this sooner than the kernel is loaded.
_NEWLINE, _SPACE, _QUOTE, _ZERO, _MINUS = b'\n "0-'
_UNUSUAL = -1


class Scanned(NamedTuple):
    codes: NDArray[np.int32]  # [column, row]: a place in `spellings`, or NUMBER.
    numbers: Floats  # [place among the numeric columns, row]
    lines: Integers  # Of each row, from 0.
    spellings: list[str]  # Unquoted and trimmed. Some may be equal.


class _Room(NamedTuple):
    codes: NDArray[np.int32]
    numbers: Floats
    lines: Integers
    slots: NDArray[np.int32]  # A hash table of spellings' numbers, plus 1.
    starts: NDArray[np.int32]  # Of each spelling, in the text.
    ends: NDArray[np.int32]


def scanned(chunk: bytes, delimiter: str, decimal: str | None, places: Integers) -> Scanned | None:
    """The rows in some whole lines, or None if one is unusual.

    `places` has for each column NOT_NUMERIC or its place among the numeric ones. Without a `decimal` mark, only whole
    numbers are read as numbers.
    """
    most = min(chunk.count(b"\n"), len(chunk) // len(places)) + 1
    cells = most * len(places)
    room = _Room(
        codes=np.empty((len(places), most), np.int32),
        numbers=np.empty((places.max() + 1, most)),
        lines=np.empty(most, np.int64),
        slots=np.zeros(2 << cells.bit_length(), np.int32),
        starts=np.empty(cells + 1, np.int32),
        ends=np.empty(cells + 1, np.int32),
    )
    rows, count = _scan(np.frombuffer(chunk, np.uint8), ord(delimiter), ord(decimal or "\0"), places, room)
    if rows == _UNUSUAL:
        return None
    spans = zip(room.starts[:count].tolist(), room.ends[:count].tolist(), strict=True)
    found = [chunk[start:end].decode() for start, end in spans]
    spellings = [(cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell).strip() for cell in found]
    return Scanned(room.codes[:, :rows], room.numbers[:, :rows], room.lines[:rows], spellings)


@kernel
def _scan(text: Bytes, delimiter: int, point: int, places: Integers, room: _Room) -> tuple[int, int]:
    """Returns how many rows and spellings there are. The text ends in a newline, which ends every loop here."""
    at, line, rows, count = 0, 0, 0, 0
    while at < len(text):
        at, column, filled = _after_padding(text, at, delimiter), 0, False
        more = byte_at(text, at) != _NEWLINE
        while more:
            if column == len(places):
                return _UNUSUAL, 0
            start, code = at, NUMBER
            number, at = _plain_number(text, start, point) if places[column] != NOT_NUMERIC else (np.nan, start)
            if number == number and _ends_cell(text, at, delimiter):
                room.numbers[places[column], rows] = number
            else:
                at = _end_of_cell(text, start, delimiter)
                if at == _UNUSUAL:
                    return _UNUSUAL, 0
                code = _spelling_number(text, start, at, room, count)
                count += code == count
            room.codes[column, rows] = code
            filled |= at - start > 2 * (byte_at(text, start) == _QUOTE)
            ending = byte_at(text, at)
            at = _after_padding(text, at + (ending == delimiter), delimiter)
            more = byte_at(text, at) != _NEWLINE if delimiter == _SPACE else ending != _NEWLINE
            column += 1
        if filled and column != len(places):
            return _UNUSUAL, 0
        room.lines[rows] = line
        at, line, rows = at + 1, line + 1, rows + filled
    return rows, count


@inline
def _after_padding(text: Bytes, at: int, delimiter: int) -> int:
    while True:
        byte = byte_at(text, at)
        if byte > _SPACE or byte == _NEWLINE or (byte == delimiter and delimiter != _SPACE):
            return at
        at += 1


@inline
def _ends_cell(text: Bytes, at: int, delimiter: int) -> bool:
    byte = byte_at(text, at)
    return bool((byte == delimiter) | (byte == _NEWLINE) | ((byte < _SPACE) & (delimiter == _SPACE)))


@inline
def _plain_number(text: Bytes, at: int, point: int) -> tuple[float, int]:
    """NaN for a number with a leading zero, which may be a code."""
    first = at + (byte_at(text, at) == _MINUS)
    if byte_at(text, first) == _ZERO and 0 <= byte_at(text, first + 1) - _ZERO <= 9:
        return np.nan, at
    return number_at(text, at, point)


@inline
def _end_of_cell(text: Bytes, at: int, delimiter: int) -> int:
    if byte_at(text, at) != _QUOTE:
        while not _ends_cell(text, at, delimiter):
            at += 1
        return at
    while byte_at(text, at) == _QUOTE:  # A doubled quote closes the cell and opens it again.
        at += 1
        while byte_at(text, at) != _QUOTE:
            if byte_at(text, at) == _NEWLINE:
                return _UNUSUAL
            at += 1
        at += 1
    return at if _ends_cell(text, at, delimiter) else _UNUSUAL


@inline
def _spelling_number(text: Bytes, start: int, end: int, room: _Room, count: int) -> int:
    """That of an earlier cell with the same bytes, or else `count`."""
    mixed, last = np.uint64(0), np.uint64(len(room.slots) - 1)
    for at in range(start, end):
        mixed = (mixed + np.uint64(byte_at(text, at))) * np.uint64(0x9E3779B97F4A7C15)
    slot = (mixed >> np.uint64(36)) & last
    while room.slots[slot]:
        known = np.uint32(room.slots[slot] - 1)
        first, offset = room.starts[known], 0
        if room.ends[known] - first == end - start:
            while offset < end - start and byte_at(text, first + offset) == byte_at(text, start + offset):
                offset += 1
            if offset == end - start:
                return np.int64(known)  # type: ignore[return-value]
        slot = (slot + np.uint64(1)) & last
    room.slots[slot], room.starts[count], room.ends[count] = count + 1, start, end
    return count
