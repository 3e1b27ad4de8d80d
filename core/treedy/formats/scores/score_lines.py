"""A kernel that reads the ordinary lines of a score file, `score [count] parent ...`, with no Python object for any.

It stops at the first line that is anything else: a header, a new name, an unusual number or a mistake. Its caller reads
that line the slow way, so every rule and every message has one home.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from treedy.index.sets import Members
from treedy.kernels.weight_math import POWERS_OF_TEN
from treedy.runtime.jit import Bytes, Floats, Integers, Positions, inline, kernel
from treedy.runtime.limits import MAX_LOG_WEIGHT

SLOT_BITS = 17  # The table of names is at most half full.
_NEWLINE, _SPACE, _TAB, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _SMALL_E, _CAPITAL_E = b"\n \t#+-.0eE"
_FULL = 9 * 10**17  # Another digit might overflow.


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
        if _byte(text, at) == _HASH:
            while _byte(text, at) != _NEWLINE:
                at += 1
        elif _byte(text, at) != _NEWLINE:
            score, at = _score(text, at)
            if sets == most or not abs(score) <= MAX_LOG_WEIGHT or not _ends_token(text, at):
                break
            at, declared, size = _after_blanks(text, at), 0, 0
            if counted:
                start = at
                declared, at = _small_integer(text, at)
                if at == start or not _ends_token(text, at):
                    break
                at = _after_blanks(text, at)
            while _byte(text, at) != _NEWLINE:
                slot, end = _find(text, at, names)
                name = np.int64(names.slots[slot]) - 1
                if name < 0 or name == child or names.last_lines[name] == line:
                    break
                names.last_lines[name], parsed.members[members + size] = line, name
                at, size = _after_blanks(text, end), size + 1
            if _byte(text, at) != _NEWLINE or (counted and size != declared):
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
        mixed = (mixed + np.uint64(_byte(text, end))) * np.uint64(0x9E3779B97F4A7C15)
        end += 1
    slot = mixed >> np.uint64(64 - SLOT_BITS)
    while names.slots[slot]:
        first = names.starts[names.slots[slot] - 1]
        same = names.starts[names.slots[slot]] - first == end - start
        offset = 0
        while same and offset < end - start:
            same = _byte(names.text, first + offset) == _byte(text, start + offset)
            offset += 1
        if same:
            break
        slot = (slot + np.uint64(1)) & np.uint64(2**SLOT_BITS - 1)
    return slot, end


@inline
def _byte(text: Bytes, position: int) -> Any:
    return np.int64(text[np.uint64(position)])


@inline
def _ends_token(text: Bytes, position: int) -> bool:
    return bool(_byte(text, position) <= _SPACE)


@inline
def _after_blanks(text: Bytes, position: int) -> int:
    while _byte(text, position) == _SPACE or _byte(text, position) == _TAB:
        position += 1
    return position


@inline
def _small_integer(text: Bytes, position: int) -> tuple[int, int]:
    number = 0
    while 0 <= _byte(text, position) - _ZERO <= 9 and number < 10**6:
        number, position = 10 * number + _byte(text, position) - _ZERO, position + 1
    return number, position


@inline
def _sign(text: Bytes, position: int) -> tuple[int, int]:
    first = _byte(text, position)
    return -1 if first == _MINUS else 1, position + (first in (_MINUS, _PLUS))


@inline
def _score(text: Bytes, position: int) -> tuple[float, int]:
    """The number at `position`, correctly rounded, and its end. NaN unless that is easy to tell."""
    sign, position = _sign(text, position)
    digits, exponent, seen, dropped, fraction = 0, 0, False, False, False
    while True:
        digit = _byte(text, position) - _ZERO
        if 0 <= digit <= 9:
            seen = True
            if digits < _FULL:
                digits, exponent = 10 * digits + digit, exponent - fraction
            else:
                dropped, exponent = True, exponent + (not fraction)
        elif digit == _POINT - _ZERO and not fraction:
            fraction = True
        else:
            break
        position += 1
    if _byte(text, position) in (_SMALL_E, _CAPITAL_E):
        direction, start = _sign(text, position + 1)
        shift, position = _small_integer(text, start)
        exponent, seen = exponent + direction * shift, seen and position > start
    if seen and 0 < exponent < len(POWERS_OF_TEN) and digits <= 2**53:
        return sign * (digits * POWERS_OF_TEN[exponent]), position
    if seen and 0 <= -exponent < len(POWERS_OF_TEN):
        return sign * _quotient(digits, dropped, POWERS_OF_TEN[-exponent]), position
    return math.nan, position


@inline
def _quotient(digits: int, dropped: bool, divisor: float) -> float:
    """digits / divisor, if it rounds the same way whatever the dropped digits were; else NaN."""
    rounded = float(digits)
    quotient = rounded / divisor
    if digits <= 2**53:
        return quotient
    remainder = _fused(-quotient, divisor, rounded) + (digits - int(rounded))
    low, high = quotient + (remainder - 1e-6) / divisor, quotient + (remainder + dropped + 1e-6) / divisor
    return float(low) if low == high else math.nan


def _multiply_add(context: Any, first: Any, second: Any, addend: Any) -> Any:
    """first * second + addend, rounded once."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, signature, arguments: builder.fma(*arguments)


_fused = intrinsic(_multiply_add)
