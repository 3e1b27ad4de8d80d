"""Reading numbers inside kernels."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from treedy.kernels.weight_math import POWERS_OF_TEN
from treedy.runtime.jit import Bytes, inline

_PLUS, _MINUS, _ZERO, _SMALL_E, _CAPITAL_E = b"+-0eE"
_FULL = 9 * 10**17  # Another digit might overflow.


@inline
def byte_at(text: Bytes, position: int) -> Any:
    return np.int64(text[np.uint64(position)])


@inline
def small_integer(text: Bytes, position: int) -> tuple[int, int]:
    number = 0
    while 0 <= byte_at(text, position) - _ZERO <= 9 and number < 10**6:
        number, position = 10 * number + byte_at(text, position) - _ZERO, position + 1
    return number, position


@inline
def _sign(text: Bytes, position: int) -> tuple[int, int]:
    first = byte_at(text, position)
    return -1 if first == _MINUS else 1, position + (first in (_MINUS, _PLUS))


@inline
def number_at(text: Bytes, position: int, point: int) -> tuple[float, int]:
    """The number at `position`, correctly rounded, and its end. NaN unless that is easy to tell."""
    sign, position = _sign(text, position)
    digits, exponent, seen, dropped, fraction = 0, 0, False, False, False
    while True:
        digit = byte_at(text, position) - _ZERO
        if 0 <= digit <= 9:
            seen = True
            if digits < _FULL:
                digits, exponent = 10 * digits + digit, exponent - fraction
            else:
                dropped, exponent = True, exponent + (not fraction)
        elif digit == point - _ZERO and not fraction:
            fraction = True
        else:
            break
        position += 1
    if byte_at(text, position) in (_SMALL_E, _CAPITAL_E):
        direction, start = _sign(text, position + 1)
        shift, position = small_integer(text, start)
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
