"""BGe. A family's score is f(parents + child) - f(parents), where f is the log marginal likelihood of some columns.

The prior is the usual one: the sample mean, alpha_mu = 1, alpha_w = n + 2 for n variables, and T = I / 2.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from treedy.errors import LimitError, quote
from treedy.index.subsets import subset_masks
from treedy.kernels.bits import ONE, lowest_bit
from treedy.runtime.jit import Floats, Integers, Words, kernel
from treedy.runtime.threads import DONE, STOP, run_tasks
from treedy.tables.table import Column

PRIOR_SCATTER = 0.5
LARGEST_VALUE = 1e50  # Products of sums of squares must stay within a double.


def set_scores(columns: Sequence[Column], size: int, threads: int, report: Callable[[int], None]) -> Floats:
    """f for every set of at most `size` columns, in the order of `treedy.index.subsets`."""
    values = np.stack([column.numbers[column.codes] for column in columns if column.numbers is not None])
    if np.abs(values).max() > LARGEST_VALUE:
        name = columns[int(np.abs(values).max(axis=1).argmax())].name
        raise LimitError(f"column {quote(name)} has a value beyond the limit of ±{LARGEST_VALUE:g}")
    values -= values.mean(axis=1, keepdims=True)
    scatter, rows = values @ values.T + PRIOR_SCATTER * np.eye(len(columns)), values.shape[1]
    constants = np.array([_constant(rows, width) for width in range(size + 1)])
    masks = subset_masks(np.arange(len(columns)), len(columns), size)
    scores = np.empty(len(masks))

    def task(share: Words, results: Floats, signals: Integers) -> None:
        _score(scatter, rows, constants, share, np.empty(size, np.int64), np.empty((size, size)), results, signals)

    shares = zip(np.array_split(masks, threads), np.array_split(scores, threads), strict=True)
    run_tasks([partial(task, *share) for share in shares], threads, report)
    return scores


def _constant(rows: int, width: int) -> float:
    """The part of f that depends only on the number of columns."""
    gammas = sum(math.lgamma((rows + 3 + index) / 2) - math.lgamma((3 + index) / 2) for index in range(width))
    return gammas + width / 2 * ((width + 2) * math.log(PRIOR_SCATTER) - rows * math.log(math.pi) - math.log(rows + 1))


@kernel
def _score(
    scatter: Floats,
    rows: int,
    constants: Floats,
    masks: Words,
    members: Integers,
    factor: Floats,
    scores: Floats,
    signals: Integers,
) -> None:
    """Take each set's determinant from a Cholesky factor, which grows by a row for each member."""
    for index in range(len(masks)):
        width, log_determinant = 0, 0.0
        for word in range(masks.shape[1]):
            remaining = masks[index, word]
            while remaining:
                members[width] = 64 * word + lowest_bit(remaining)
                remaining &= remaining - ONE
                for other in range(width + 1):
                    residual = scatter[members[width], members[other]]
                    for earlier in range(other):
                        residual -= factor[width, earlier] * factor[other, earlier]
                    if other < width:
                        factor[width, other] = residual / factor[other, other]
                    else:  # Only rounding, on collinear columns, can bring it below the prior's.
                        factor[width, width] = math.sqrt(max(residual, PRIOR_SCATTER))
                log_determinant += 2.0 * math.log(factor[width, width])
                width += 1
        scores[index] = constants[width] - (rows + width + 2) / 2 * log_determinant
        signals[DONE] += 1
        if signals[STOP]:
            return
