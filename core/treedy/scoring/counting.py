"""Counting the configurations of every set of a few columns, for BDeu and BIC.

Sets are visited depth first. The rows that agree on a set form a *cell*, and a cell keeps a *lane* for every value of
every later column, which counts its rows with that value. So one pass over the rows serves all of a set's extensions,
sixteen lanes to an instruction. The pass skips the rows with the new column's commonest value: they stay in their cell.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from treedy.runtime.jit import Bytes, Floats, Integers, inline, kernel, routine
from treedy.runtime.threads import DONE, STOP
from treedy.scoring.set_score import Task

Counts = NDArray[np.int32]
TILE = 16  # Lanes that are added at once.
TABULATED = 128  # The terms of smaller counts are looked up,
TABLE_BITS = 12  # in one of 2**12 tables, chosen by a hash of the prior count.


class Observations(NamedTuple):
    codes: Bytes  # [column, row]
    seen: Integers
    arities: Floats
    weights: Integers  # By row, in units; or empty if each row counts once.
    unit: float
    total: float
    ess: float  # 0 for BIC.


class _Data(NamedTuple):
    marks: Bytes  # [tile, row, lane]: 1 where the row has the lane's value.
    first_lanes: Integers  # By column, with one more for the end.
    arities: Floats
    rare_starts: Integers  # Each column's share of the next two.
    rare_rows: Counts  # The rows that lack the column's commonest value,
    rare_values: Bytes  # and their values.
    steps: Integers  # See `rank_steps`.
    weights: Integers
    unit: float
    total: float
    ess: float


class _Space(NamedTuple):
    counts: NDArray[Any]  # [depth, tile, cell, lane]
    cells: Counts  # [depth, row]
    cell_counts: Integers  # This and the next three are by depth.
    columns: Integers
    ranks: Integers
    configurations: Floats
    new_cell_of: Counts  # At old cell * values + value; 0 if there is none yet.
    origins: Counts  # The old cell of each new one,
    keys: Integers  # and its place in `new_cell_of`.
    targets: Counts  # The new cell of each rare row.
    table_priors: Floats
    tables: Floats


def memory_needed(observations: Observations, size: int, threads: int) -> int:
    (columns, rows), lanes = map(int, observations.codes.shape), int(observations.seen.sum()) + TILE
    counts = _count_type(observations).itemsize * lanes * _most_cells(observations, size)
    return rows * (lanes + 6 * columns) + threads * size * (counts + 4 * rows)


def _most_cells(observations: Observations, size: int) -> int:
    largest = sorted(observations.seen.tolist(), reverse=True)[: size - 1]
    return int(min(math.prod(largest), 1 + (size - 1) * observations.codes.shape[1]))


def _count_type(observations: Observations) -> np.dtype[Any]:
    return np.dtype(np.int32 if observations.weights.sum() < 2**31 else np.int64)


def walks(observations: Observations, firsts: Sequence[int], steps: Integers, scores: Floats) -> list[Task]:
    """As `SetScore.walks`."""
    data, size, rows = _arranged(observations, steps), len(steps), observations.codes.shape[1]
    totals, cells = _lane_totals(observations, len(data.marks)), _most_cells(observations, size)

    def task(first: int, signals: Integers) -> None:
        space = _Space(
            counts=np.empty((size, len(totals), cells, TILE), _count_type(observations)),
            cells=np.zeros((size, rows), np.int32),
            cell_counts=np.ones(size, np.int64),
            columns=np.empty(size, np.int64),
            ranks=np.zeros(size, np.int64),
            configurations=np.ones(size),
            new_cell_of=np.zeros(cells * observations.seen.max(), np.int32),
            origins=np.empty(cells, np.int32),
            keys=np.empty(cells, np.int64),
            targets=np.empty(rows, np.int32),
            table_priors=np.full(2**TABLE_BITS, -1.0),
            tables=np.empty((2**TABLE_BITS, TABULATED)),
        )
        space.counts[0, :, 0] = totals
        _score_from(data, space, first, scores, signals)

    return [partial(task, first) for first in firsts]


def _arranged(observations: Observations, steps: Integers) -> _Data:
    codes, seen, arities, weights, unit, total, ess = observations
    rows, first_lanes = np.arange(codes.shape[1]), np.append(0, np.cumsum(seen))
    marks = np.zeros((-(-first_lanes[-1] // TILE), len(rows), TILE), np.uint8)
    rare = []
    for column, first in zip(codes, first_lanes, strict=False):
        marks[(first + column) // TILE, rows, (first + column) % TILE] = 1
        rare.append(np.flatnonzero(column != np.bincount(column).argmax()).astype(np.int32))
    values = np.concatenate([column[where] for column, where in zip(codes, rare, strict=True)])
    starts = np.cumsum([0, *map(len, rare)])
    return _Data(marks, first_lanes, arities, starts, np.concatenate(rare), values, steps, weights, unit, total, ess)


def _lane_totals(observations: Observations, tiles: int) -> Integers:
    totals, first = np.zeros(tiles * TILE, np.int64), 0
    for column, seen in zip(observations.codes, observations.seen, strict=True):
        np.add.at(totals[first : first + seen], column, observations.weights if len(observations.weights) else 1)
        first += seen
    return totals.reshape(tiles, TILE)


@kernel
def _score_from(data: _Data, space: _Space, first: int, scores: Floats, signals: Integers) -> None:
    """Score the sets whose first column is `first`. At depth d, the counts describe a set of d columns."""
    depth, column, end = 0, first, len(data.arities)
    while not signals[STOP]:
        if column < end:
            rank = space.ranks[depth] + data.steps[depth, column]
            configurations = space.configurations[depth] * data.arities[column]
            scores[rank] = _score(data, space, depth, column, configurations)
            signals[DONE] += 1
            if depth + 1 < len(space.ranks) and column + 1 < end:
                _split_cells(data, space, depth, column)
                depth += 1
                space.columns[depth], space.ranks[depth], space.configurations[depth] = column, rank, configurations
        else:
            column = space.columns[depth]
            depth -= 1
        if depth == 0:
            return
        column += 1


@inline
def _score(data: _Data, space: _Space, depth: int, column: int, configurations: float) -> float:
    """f of the set at `depth` together with `column`."""
    prior = data.ess / configurations
    table = space.tables[_slot_of(space.table_priors, space.tables, prior, data.unit)]
    total = 0.0 if data.ess else -0.5 * math.log(data.total) * configurations
    for lane in range(data.first_lanes[column], data.first_lanes[column + 1]):
        counts = space.counts[depth, lane // TILE]
        for cell in range(space.cell_counts[depth]):
            count = counts[np.uint64(cell), np.uint64(lane % TILE)]
            total += table[np.uint32(count)] if count < TABULATED else term(prior, count * data.unit)
    return total


@routine
def term(prior: float, count: float) -> float:
    """What a configuration with the weight `count` > 0 adds to f."""
    return math.lgamma(prior + count) - math.lgamma(prior) if prior else count * math.log(count)


@inline
def _slot_of(priors: Floats, tables: Floats, prior: float, unit: float) -> Any:
    """Which table holds the terms for this prior count, filling it if need be."""
    slot = (np.float64(prior).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - TABLE_BITS)
    if priors[slot] != prior:
        priors[slot], tables[slot, 0] = prior, 0.0
        for count in range(1, TABULATED):
            tables[slot, count] = term(prior, count * unit)
    return slot


@inline
def _split_cells(data: _Data, space: _Space, depth: int, column: int) -> None:
    """Describe at the next depth the set with `column` added. Its rare rows move out to new cells."""
    rare = slice(data.rare_starts[column], data.rare_starts[column + 1])
    rows, values = data.rare_rows[rare], data.rare_values[rare]
    seen = data.first_lanes[column + 1] - data.first_lanes[column]
    old_cells, old_count = space.cells[depth], space.cell_counts[depth]
    count = old_count
    for index in range(len(rows)):
        origin = old_cells[np.uint32(rows[index])]
        key = np.uint64(origin * seen + values[index])
        if space.new_cell_of[key] == 0:
            space.new_cell_of[key], space.origins[count], space.keys[count] = count, origin, key
            count += 1
        space.targets[index] = space.new_cell_of[key]
    for cell in range(old_count, count):
        space.new_cell_of[space.keys[cell]] = 0
    space.cell_counts[depth + 1] = count

    for tile in range(data.first_lanes[column + 1] // TILE, len(data.marks)):
        old, new, marks = space.counts[depth, tile], space.counts[depth + 1, tile], data.marks[tile]
        for cell in range(old_count):
            _combine(new, cell, 0, old, cell, 1)
        for cell in range(old_count, count):
            _combine(new, cell, 0, old, 0, 0)
        if len(data.weights):
            for index in range(len(rows)):
                _combine(new, space.targets[index], 1, marks, rows[index], data.weights[rows[index]])
        else:  # Without the multiplication.
            for index in range(len(rows)):
                _combine(new, space.targets[index], 1, marks, rows[index], 1)
        for cell in range(old_count, count):
            _combine(new, space.origins[cell], 1, new, cell, -1)
    if depth + 2 < len(space.ranks):
        for row in range(len(old_cells)):
            space.cells[depth + 1, row] = old_cells[row]
        for index in range(len(rows)):
            space.cells[depth + 1, rows[index]] = space.targets[index]


def _combine_tiles(context: Any, target: Any, row: Any, keep: Any, source: Any, other: Any, times: Any) -> Any:
    """target[row] = keep * target[row] + times * source[other], as one vector. LLVM would unroll a loop this short."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(target.dtype.bitwidth), TILE)
        first_lane = ir.VectorType(ir.IntType(32), TILE)(None)

        def scaled(first: int) -> tuple[Any, Any]:
            array_type, (array, index, factor) = signature.args[first], arguments[first : first + 3]
            start = context.make_array(array_type)(context, builder, array).data
            tile = ir.VectorType(ir.IntType(array_type.dtype.bitwidth), TILE)
            pointer = builder.gep(builder.bitcast(start, tile.as_pointer()), [index])
            loaded = builder.load(pointer, align=1)
            factors = builder.insert_element(lanes(None), factor, ir.IntType(32)(0))
            widened = loaded if tile == lanes else builder.zext(loaded, lanes)
            return pointer, builder.mul(widened, builder.shuffle_vector(factors, factors, first_lane))

        (pointer, kept), (_, added) = scaled(0), scaled(3)
        builder.store(builder.add(kept, added), pointer, align=1)

    return types.void(target, types.int64, target.dtype, source, types.int64, target.dtype), generate


_combine = intrinsic(_combine_tiles)
