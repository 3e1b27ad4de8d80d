"""Arithmetic on weights of any magnitude, without exp or log.

A weight m * 2**e, with m in [1, 2), has the *level* e + m - 1: a piecewise linear log2 that loses nothing. Levels
order like their weights, halving a weight subtracts 1, and zero is -inf. A level is a double's own bit pattern read as
a fixed-point number, so converting takes a few instructions.

A running sum is a pair (total, scale) that stands for total * 2**scale, with `scale` a whole number.
"""

import math

import numpy as np

from treedy.runtime.jit import Floats, inline, kernel, routine

NO_SCALE = -1e300  # The scale of an empty sum: below every level, but finite, so that it can be subtracted.
LN2 = math.log(2.0)
# ln 2 in two parts. The first has 24 bits, so that its product with an exponent is exact.
LN2_HIGH = 0.693147182464599609375
LN2_LOW = -1.904654299957768e-09
_ONE_BITS = 1023 << 52
_UNIT = 2.0**52
_DIGITS = 13  # What a weight keeps on its way through a logarithm.
POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # Those that a double holds exactly.
_SMALLEST_NORMAL = 2.0**-1022


@inline
def value(level: float, scale: float) -> float:
    """The weight at `level`, divided by 2**scale. It saturates at the ends of the range of doubles."""
    relative = min(max(level - scale, -1023.0), 1023.0)
    return float(np.int64(np.int64(relative * _UNIT) + _ONE_BITS).view(np.float64))


@inline
def rough_value(level: float, scale: float) -> float:
    """As `value`, in half the time. It is exact for a whole level, and otherwise within 5e-13."""
    biased = min(max(level - scale, -1023.0), 1023.0) + (4096.0 + 1023.0)  # Puts the units at bit 40.
    return float(np.uint64(np.float64(biased).view(np.uint64) << np.uint64(12)).view(np.float64))


@inline
def level_of(total: float, scale: float) -> float:
    """The level of total * 2**scale."""
    if total <= 0.0:
        return -math.inf
    bits = np.float64(total).view(np.int64) - _ONE_BITS
    return float((scale + (bits >> 52)) + (bits & ((1 << 52) - 1)) / _UNIT)


@inline
def level_above(total: float, scale: float) -> float:
    """As `level_of`, rounded up, so that a bound stays a bound however often it is stored and added up again."""
    level = level_of(total, scale)
    return level + rounding(level) if total > 0.0 else level


@inline
def rounding(level: float) -> float:
    """A bound on the relative error of a weight that is stored as this level."""
    return (abs(level) + 1.0) / _UNIT


@inline
def add(total: float, scale: float, amount: float, level: float) -> tuple[float, float]:
    """Add `amount` > 0 times the weight at `level` to a running sum."""
    if level >= scale + 1.0:
        raised = np.floor(level)
        total *= value(scale, raised)
        scale = raised
    return total + amount * value(level, scale), scale


@inline
def add_scaled(total: float, scale: float, amount: float, power: float) -> tuple[float, float]:
    """Add `amount` >= 0 times 2**power, for a whole power, without a branch."""
    raised = max(scale, power if amount > 0.0 else scale)
    return total * rough_value(scale, raised) + amount * rough_value(power, raised), raised


@inline
def split_log(log_weight: float) -> tuple[float, float]:
    """e**log_weight as a mantissa near [1, 2) and a power of two, to full precision."""
    exponent = np.floor(log_weight / LN2)
    return math.exp((log_weight - exponent * LN2_HIGH) - exponent * LN2_LOW), exponent


@inline
def log_of(total: float, scale: float) -> float:
    """The natural log of total * 2**scale, to full precision."""
    if total <= 0.0:
        return -math.inf
    exponent = float((np.float64(total).view(np.int64) - _ONE_BITS) >> 52)
    power = scale + exponent
    return power * LN2_HIGH + (power * LN2_LOW + math.log(total * value(0.0, exponent)))


@routine
def plain(log_weight: float) -> float:
    """e**log_weight without the noise in its last digits, so that 200 reads 200. NaN if no normal double holds it."""
    weight = math.exp(log_weight)
    if not _SMALLEST_NORMAL <= weight < math.inf:
        return 0.0 if log_weight == -math.inf else math.nan
    decimals = _DIGITS - 1 - math.floor(log_weight / math.log(10.0))
    if 0 <= decimals < len(POWERS_OF_TEN):
        return float(np.rint(weight * POWERS_OF_TEN[decimals]) / POWERS_OF_TEN[decimals])
    return weight


@kernel
def make_plain(log_weights: Floats) -> None:
    """Replace each by its `plain` weight."""
    for index in range(len(log_weights)):
        log_weights[index] = plain(log_weights[index])


@kernel
def from_logs(log_weights: Floats, levels: Floats) -> None:
    """The level of each of some positive weights."""
    for index in range(len(log_weights)):
        mantissa, exponent = split_log(log_weights[index])
        levels[index] = level_of(mantissa, exponent)
