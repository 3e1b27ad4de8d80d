"""A kernel that reads the ordinary lines of a score file, `score [count] parent ...`, with no Python object for any.

It stops at the first line that is anything else: a header, a new name, an unusual number or a mistake. Its caller reads
that line the slow way, so every rule and every message has one home.
"""

from typing import Any, NamedTuple

import numpy as np

from treedy.index.sets import Members
from treedy.runtime.jit import Bytes, Floats, Integers, Positions, inline, kernel
from treedy.runtime.limits import MAX_LOG_WEIGHT
from treedy.text.digits import byte_at, number_at, small_integer

SLOT_BITS = 17  # The table of names is at most half full.
_NEWLINE, _SPACE, _TAB, _HASH, _POINT = b"\n \t#."


class Names(NamedTuple):
    slots: Positions  # A hash table of name numbers, plus 1.
    text: Bytes  # The names, end to end.
    starts: Integers
    last_lines: Integers  # By name: where it was last a parent, to catch one that is listed twice.


class Parsed(NamedTuple):
    scores: Floats
    sizes: Members
    lines: Positions
    members: Members


@kernel
def read_sets(
    text: Bytes, position: int, line: int, most: int, counted: bool, child: int, names: Names, parsed: Parsed
) -> tuple[int, int, int, int]:
    """Read up to `most` sets. Returns the position and line that it stopped at, and how many sets and members it read.

    The text ends in a newline, which ends every loop here.
    """
    sets, members = 0, 0
    while position < len(text):
        at = _after_blanks(text, position)
        if byte_at(text, at) == _HASH:
            while byte_at(text, at) != _NEWLINE:
                at += 1
        elif byte_at(text, at) != _NEWLINE:
            score, at = number_at(text, at, _POINT)
            if sets == most or not abs(score) <= MAX_LOG_WEIGHT or not _ends_token(text, at):
                break
            at, declared, size = _after_blanks(text, at), 0, 0
            if counted:
                start = at
                declared, at = small_integer(text, at)
                if at == start or not _ends_token(text, at):
                    break
                at = _after_blanks(text, at)
            while byte_at(text, at) != _NEWLINE:
                slot, end = _find(text, at, names)
                name = np.int64(names.slots[slot]) - 1
                if name < 0 or name == child or names.last_lines[name] == line:
                    break
                names.last_lines[name], parsed.members[members + size] = line, name
                at, size = _after_blanks(text, end), size + 1
            if byte_at(text, at) != _NEWLINE or (counted and size != declared):
                break
            parsed.scores[sets], parsed.sizes[sets], parsed.lines[sets] = score, size, line
            sets, members = sets + 1, members + size
        position, line = at + 1, line + 1
    return position, line, sets, members


@kernel
def enter_name(names: Names, number: int, token: Bytes, start: int) -> None:
    """Put in the hash table the name that `token` holds from `start` up to a newline."""
    names.slots[_find(token, start, names)[0]] = number + 1


@inline
def _find(text: Bytes, start: int, names: Names) -> tuple[Any, int]:
    """The slot that holds the name at `start`, or the free one where it belongs; and the name's end."""
    mixed, end = np.uint64(0), start
    while not _ends_token(text, end):
        mixed = (mixed + np.uint64(byte_at(text, end))) * np.uint64(0x9E3779B97F4A7C15)
        end += 1
    slot = mixed >> np.uint64(64 - SLOT_BITS)
    while names.slots[slot]:
        first = names.starts[names.slots[slot] - 1]
        same = names.starts[names.slots[slot]] - first == end - start
        offset = 0
        while same and offset < end - start:
            same = byte_at(names.text, first + offset) == byte_at(text, start + offset)
            offset += 1
        if same:
            break
        slot = (slot + np.uint64(1)) & np.uint64(2**SLOT_BITS - 1)
    return slot, end


@inline
def _ends_token(text: Bytes, position: int) -> bool:
    return bool(byte_at(text, position) <= _SPACE)


@inline
def _after_blanks(text: Bytes, position: int) -> int:
    while byte_at(text, position) == _SPACE or byte_at(text, position) == _TAB:
        position += 1
    return position
