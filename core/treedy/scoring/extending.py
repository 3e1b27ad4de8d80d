"""Scoring a parent set together with every further column, under BDeu or BIC, in one pass over the rows.

The rows are sorted by the parents' values and then by the child's, so that each configuration is a run. A row lists
only the *lanes*, one for each value of each column, in which it lacks that column's commonest value. The count of the
commonest is what the run has left. So the cost follows the rows' rare values, whatever the arities.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.runtime.jit import Bytes, Floats, Integers, Positions, inline, kernel, routine
from treedy.scoring.counting import Observations, term
from treedy.scoring.members import NO_PARENT

_TABULATED = 512  # The terms of smaller counts are kept once they are known.


class RareValues(NamedTuple):
    codes: Bytes  # [column, row]
    weights: Integers
    starts: Integers  # Each row's share of `lanes`.
    lanes: Positions
    column_of: Positions  # By lane.
    arities: Floats  # The different ones, and first 1, for a set that is not extended.
    arity_of: Positions  # By column, a place in `arities`. A last column, which is constant, stands for no column.
    unit: float
    total: float
    ess: float


class _Tally(NamedTuple):
    """f of a set with each column, as it adds up over the set's configurations."""

    counts: Integers  # By lane, in the configuration at hand.
    touched: Positions  # The lanes in which those are not 0.
    rare: Integers  # By column, the sum of its lanes.
    priors: Floats  # This and the next are by arity.
    terms: Floats  # [arity, count], or NaN.
    sums: Floats  # By column.


def rare_values(observations: Observations) -> RareValues:
    codes, seen, arities, weights, unit, total, ess = observations
    commonest = np.array([np.bincount(column).argmax() for column in codes], np.uint8)
    is_rare = np.ascontiguousarray((codes != commonest[:, None]).T)
    lanes = (codes.T + (np.cumsum(seen) - seen).astype(np.uint32))[is_rare]
    distinct, arity_of = np.unique(np.append(arities, 1.0), return_inverse=True)
    return RareValues(
        codes=np.ascontiguousarray(codes),
        weights=weights if len(weights) else np.ones(codes.shape[1], np.int64),
        starts=np.append(0, is_rare.sum(axis=1).cumsum()),
        lanes=lanes,
        column_of=np.repeat(np.arange(len(seen), dtype=np.uint32), seen),
        arities=distinct,
        arity_of=arity_of.astype(np.uint32),
        unit=unit,
        total=total,
        ess=ess,
    )


def extended(data: RareValues, child: int, parent_sets: Integers) -> tuple[Floats, Floats]:
    """As `SetScore.extended`."""
    scores = np.empty((len(parent_sets), len(data.arity_of)))
    family, parents = _tally(data), _tally(data)
    for members, row in zip(parent_sets, scores, strict=True):
        given = members[members != NO_PARENT]
        order = np.lexsort(data.codes[[child, *given]])
        _extend(data, child, given, order, family, parents, row)
    return scores[:, -1], scores[:, :-1]


def _tally(data: RareValues) -> _Tally:
    lanes, columns, arities = len(data.column_of), len(data.arity_of), len(data.arities)
    counts, touched, rare = np.zeros(lanes, np.int64), np.empty(lanes + 1, np.uint32), np.zeros(columns, np.int64)
    return _Tally(counts, touched, rare, np.empty(arities), np.empty((arities, _TABULATED)), np.empty(columns))


@kernel
def _extend(
    data: RareValues, child: int, given: Integers, order: Integers, family: _Tally, parents: _Tally, scores: Floats
) -> None:
    configurations = 1.0
    for parent in given:
        configurations *= data.arities[data.arity_of[parent]]
    _start(data, parents, configurations)
    _start(data, family, configurations * data.arities[data.arity_of[child]])
    touched = weight = parents_touched = parents_weight = 0
    for place in range(len(order)):
        row, is_last = order[place], place + 1 == len(order)
        for lane in data.lanes[data.starts[row] : data.starts[row + 1]]:
            touched = _count(family, touched, lane, data.weights[row])
        weight += data.weights[row]
        parents_change = is_last or _differ(data.codes, given, row, order[place + 1])
        if parents_change or data.codes[child, row] != data.codes[child, order[place + 1]]:
            for lane in family.touched[:touched]:
                parents_touched = _count(parents, parents_touched, lane, family.counts[lane])
            _close(data, family, touched, weight)
            touched, weight, parents_weight = 0, 0, parents_weight + weight
        if parents_change:
            _close(data, parents, parents_touched, parents_weight)
            parents_touched = parents_weight = 0
    for column in range(len(scores)):
        scores[column] = family.sums[column] - parents.sums[column]


@routine
def _start(data: RareValues, tally: _Tally, configurations: float) -> None:
    for arity in range(len(data.arities)):
        tally.priors[arity] = data.ess / (configurations * data.arities[arity])
        for count in range(_TABULATED):
            tally.terms[arity, count] = np.nan if count else 0.0
    for column in range(len(tally.sums)):
        parameters = configurations * data.arities[data.arity_of[column]]
        tally.sums[column] = 0.0 if data.ess else -0.5 * math.log(data.total) * parameters


@inline
def _count(tally: _Tally, touched: int, lane: int, weight: int) -> int:
    """Add to a lane, and return how many are now touched. It has no branch to mispredict."""
    before = tally.counts[lane]
    tally.counts[lane], tally.touched[np.uint64(touched)] = before + weight, lane
    return touched + (before == 0)  # type: ignore[no-any-return]


@inline
def _differ(codes: NDArray[np.uint8], columns: Integers, row: int, other: int) -> bool:
    differ = False
    for column in columns:
        differ |= codes[column, row] != codes[column, other]
    return differ


@routine
def _close(data: RareValues, tally: _Tally, touched: int, weight: int) -> None:
    """Add the terms of a configuration, and clear its counts."""
    for lane in tally.touched[:touched]:
        column, count = data.column_of[lane], tally.counts[lane]
        tally.sums[column] += _term_of(data, tally, data.arity_of[column], count)
        tally.rare[column] += count
        tally.counts[lane] = 0
    for each in range(len(tally.sums)):
        tally.sums[each] += _term_of(data, tally, data.arity_of[each], weight - tally.rare[each])
        tally.rare[each] = 0


@inline
def _term_of(data: RareValues, tally: _Tally, arity: int, count: int) -> float:
    known = tally.terms[arity, np.uint64(count)] if count < _TABULATED else np.nan
    if known != known:
        known = term(tally.priors[arity], count * data.unit)
        if count < _TABULATED:
            tally.terms[arity, count] = known
    return known
