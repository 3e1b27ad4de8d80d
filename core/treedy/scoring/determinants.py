"""BGe's f for many sets of variables, each from a Cholesky factor that grows out of its subset's."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.runtime.jit import Floats, Integers, kernel, routine
from treedy.runtime.threads import DONE, STOP
from treedy.scoring.members import NO_PARENT


class Data(NamedTuple):
    matrix: Floats  # The scatter matrix plus T.
    firsts: Integers  # By variable: its columns in the matrix, from here
    ends: Integers  # up to here.
    constants: Floats  # By the number of columns.
    rows: float
    least_share: float  # If the others leave less than this of a column's scatter, rounding decides its score.


class Space(NamedTuple):
    factor: Floats  # The Cholesky factor of the set at hand, with the reciprocals of its diagonal.
    members: Integers  # The set's columns in the matrix.
    variables: Integers  # This and the next three are by depth.
    ranks: Integers
    widths: Integers
    log_determinants: Floats
    rounded: NDArray[np.bool_]  # By column of the matrix: whether it was in a set that rounding decides.


@kernel
def score_from(data: Data, space: Space, steps: Integers, first: int, scores: Floats, signals: Integers) -> None:
    """Score the sets whose first variable is `first`, depth first. At depth d, the factor is of d variables."""
    depth, variable, end = 0, first, len(data.firsts)
    while not signals[STOP]:
        if variable < end:
            rank = space.ranks[depth] + steps[depth, variable]
            width, log_determinant = _append(data, space, space.widths[depth], space.log_determinants[depth], variable)
            scores[rank] = _score(data, width, log_determinant)
            signals[DONE] += 1
            if depth + 1 < len(steps) and variable + 1 < end:
                depth += 1
                space.variables[depth], space.ranks[depth] = variable, rank
                space.widths[depth], space.log_determinants[depth] = width, log_determinant
        else:
            variable = space.variables[depth]
            depth -= 1
        if depth == 0:
            return
        variable += 1


@kernel
def extend(data: Data, space: Space, child: int, parent_sets: Integers, own: Floats, further: Floats) -> None:
    for row in range(len(parent_sets)):
        width, log_determinant = 0, 0.0
        further[row], own[row] = 0.0, 0.0
        further[row, child] = np.nan  # NaN marks the columns that cannot be added.
        for parent in parent_sets[row]:
            if parent != NO_PARENT:
                width, log_determinant = _append(data, space, width, log_determinant, parent)
                further[row, parent] = np.nan
        for sign in (-1.0, 1.0):  # Without the child, and with it.
            if sign > 0:
                width, log_determinant = _append(data, space, width, log_determinant, child)
            own[row] += sign * _score(data, width, log_determinant)
            for other in range(further.shape[1]):
                if not np.isnan(further[row, other]):
                    wider, larger = _append(data, space, width, log_determinant, other)
                    further[row, other] += sign * _score(data, wider, larger)


@routine
def _score(data: Data, width: int, log_determinant: float) -> float:
    return data.constants[width] - (data.rows + width + 2) / 2 * log_determinant  # type: ignore[no-any-return]


@routine
def _append(data: Data, space: Space, width: int, log_determinant: float, variable: int) -> tuple[int, float]:
    """Grow a factor of `width` rows by a variable's columns. Returns its new width and log determinant."""
    factor, members = space.factor, space.members
    for column in range(data.firsts[variable], data.ends[variable]):
        members[width], left = column, data.matrix[column, column]
        for other in range(width):
            shared = data.matrix[members[other], column]
            for earlier in range(other):
                shared -= factor[width, earlier] * factor[other, earlier]
            factor[width, other] = shared * factor[other, other]
            left -= factor[width, other] ** 2
        if not left >= data.least_share * data.matrix[column, column]:
            for member in members[: width + 1]:
                space.rounded[member] = True
        factor[width, width] = 1.0 / math.sqrt(left)
        width, log_determinant = width + 1, log_determinant + math.log(left)
    return width, log_determinant
