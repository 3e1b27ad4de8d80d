"""The groups' weights, as the block move reads them."""

import math
from typing import NamedTuple

import numpy as np

from treedy.inference.dags.space import Space
from treedy.inference.dags.wide_numbers import ZERO_EXPONENT, added
from treedy.runtime.jit import Floats, Integers, kernel


class Weights(NamedTuple):
    """Each group's weight, and after all those each group's *tail*: its weight with that of the rest of its run."""

    mantissas: Floats
    exponents: Floats


def weights_of(space: Space, power: float = 1.0) -> Weights:
    """Raised to a power, and as shares of each variable's heaviest."""
    weights = Weights(*np.empty((2, 2 * len(space.log_totals))))
    _weigh(
        power / math.log(2) * (space.log_totals - np.repeat(space.peaks, np.diff(space.first_groups))),
        space.run_starts,
        weights,
    )
    return weights


@kernel
def _weigh(binary_logs: Floats, run_starts: Integers, weights: Weights) -> None:
    for run in range(len(run_starts) - 1):
        tail = 0.0, ZERO_EXPONENT
        for group in range(run_starts[run + 1] - 1, run_starts[run] - 1, -1):
            exponent = np.floor(binary_logs[group])
            mantissa = 2.0 ** (binary_logs[group] - exponent)
            tail = added(mantissa, exponent, *tail)
            weights.mantissas[group], weights.exponents[group] = mantissa, exponent
            weights.mantissas[len(binary_logs) + group], weights.exponents[len(binary_logs) + group] = tail
