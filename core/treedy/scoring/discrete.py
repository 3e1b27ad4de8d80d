"""BDeu and BIC. A family's score is f(parents + child) - f(parents), and this computes f once for each set of columns.

Sets are visited depth first. The rows that agree on a set form a *cell*, and a cell keeps a *lane* for every value of
every later column, which counts its rows with that value. So one pass over the rows serves all of a set's extensions,
sixteen lanes to an instruction. The pass skips the rows with the new column's commonest value: they stay in their cell.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from treedy.index.subsets import rank_steps, subset_count
from treedy.runtime.jit import Bytes, Floats, Integers, inline, kernel, routine
from treedy.runtime.threads import DONE, STOP, run_tasks
from treedy.tables.table import Column

Counts = NDArray[np.int32]
TILE = 16  # Lanes that are added at once.
TABULATED = 128  # The terms of smaller counts are looked up,
TABLE_BITS = 12  # in one of 2**12 tables, chosen by a hash of the prior count.


class _Data(NamedTuple):
    marks: Bytes  # [tile, row, lane]: 1 where the row has the lane's value.
    first_lanes: Integers  # By column, with one more for the end.
    arities: Floats
    rare_starts: Integers  # Each column's share of the next two.
    rare_rows: Counts  # The rows that lack the column's commonest value,
    rare_values: Bytes  # and their values.
    steps: Integers  # See `rank_steps`.
    ess: float  # 0 for BIC.


class _Space(NamedTuple):
    counts: Counts  # [depth, tile, cell, lane]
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


def memory_needed(columns: Sequence[Column], size: int, threads: int) -> int:
    lanes, rows = sum(column.seen for column in columns) + TILE, len(columns[0].codes)
    return rows * (lanes + 5 * len(columns)) + threads * 4 * size * (lanes * _most_cells(columns, size) + rows)


def _most_cells(columns: Sequence[Column], size: int) -> int:
    largest = sorted((column.seen for column in columns), reverse=True)[: size - 1]
    return min(math.prod(largest), 1 + (size - 1) * len(columns[0].codes))


def set_scores(columns: Sequence[Column], size: int, ess: float, threads: int, report: Callable[[int], None]) -> Floats:
    """f for every set of at most `size` columns, in the order of `treedy.index.subsets`. An `ess` of 0 asks for BIC."""
    data, rows = _arranged(columns, size, ess), len(columns[0].codes)
    scores = np.empty(subset_count(len(columns), size))
    scores[0] = math.lgamma(ess + rows) - math.lgamma(ess) if ess else (rows - 0.5) * math.log(rows)
    totals, cells = data.marks.sum(axis=1, dtype=np.int32), _most_cells(columns, size)

    def task(first: int, signals: Integers) -> None:
        space = _Space(
            counts=np.empty((size, len(totals), cells, TILE), np.int32),
            cells=np.zeros((size, rows), np.int32),
            cell_counts=np.ones(size, np.int64),
            columns=np.empty(size, np.int64),
            ranks=np.zeros(size, np.int64),
            configurations=np.ones(size),
            new_cell_of=np.zeros(cells * max(column.seen for column in columns), np.int32),
            origins=np.empty(cells, np.int32),
            keys=np.empty(cells, np.int64),
            targets=np.empty(rows, np.int32),
            table_priors=np.full(2**TABLE_BITS, -1.0),
            tables=np.empty((2**TABLE_BITS, TABULATED)),
        )
        space.counts[0, :, 0] = totals
        _score_from(data, space, first, scores, signals)

    run_tasks([partial(task, first) for first in range(len(columns))], threads, report)
    return scores


def _arranged(columns: Sequence[Column], size: int, ess: float) -> _Data:
    rows = np.arange(len(columns[0].codes))
    first_lanes = np.cumsum([0, *(column.seen for column in columns)])
    marks = np.zeros((-(-first_lanes[-1] // TILE), len(rows), TILE), np.uint8)
    rare = []
    for column, first in zip(columns, first_lanes, strict=False):
        marks[(first + column.codes) // TILE, rows, (first + column.codes) % TILE] = 1
        rare.append(np.flatnonzero(column.codes != np.bincount(column.codes).argmax()).astype(np.int32))
    values = np.concatenate([column.codes[where] for column, where in zip(columns, rare, strict=True)])
    arities = np.array([column.arity for column in columns], np.float64)
    starts, steps = np.cumsum([0, *map(len, rare)]), rank_steps(len(columns), size)
    return _Data(marks, first_lanes, arities, starts, np.concatenate(rare), values.astype(np.uint8), steps, float(ess))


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
    table = space.tables[_slot_of(space.table_priors, space.tables, prior)]
    total = 0.0 if data.ess else -0.5 * math.log(space.cells.shape[1]) * configurations
    for lane in range(data.first_lanes[column], data.first_lanes[column + 1]):
        counts = space.counts[depth, lane // TILE]
        for cell in range(space.cell_counts[depth]):
            count = counts[np.uint64(cell), np.uint64(lane % TILE)]
            total += table[np.uint32(count)] if count < TABULATED else _term(prior, float(count))
    return total


@routine
def _term(prior: float, count: float) -> float:
    """What a configuration with `count` > 0 rows adds to f."""
    return math.lgamma(prior + count) - math.lgamma(prior) if prior else count * math.log(count)


@inline
def _slot_of(priors: Floats, tables: Floats, prior: float) -> Any:
    """Which table holds the terms for this prior count, filling it if need be."""
    slot = (np.float64(prior).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - TABLE_BITS)
    if priors[slot] != prior:
        priors[slot], tables[slot, 0] = prior, 0.0
        for count in range(1, TABULATED):
            tables[slot, count] = _term(prior, float(count))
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
        lanes = ir.VectorType(ir.IntType(32), TILE)

        def scaled(first: int) -> tuple[Any, Any]:
            array_type, (array, index, factor) = signature.args[first], arguments[first : first + 3]
            start = context.make_array(array_type)(context, builder, array).data
            tile = ir.VectorType(ir.IntType(array_type.dtype.bitwidth), TILE)
            pointer = builder.gep(builder.bitcast(start, tile.as_pointer()), [index])
            loaded = builder.load(pointer, align=1)
            factors = builder.insert_element(lanes(None), factor, ir.IntType(32)(0))
            widened = loaded if tile == lanes else builder.zext(loaded, lanes)
            return pointer, builder.mul(widened, builder.shuffle_vector(factors, factors, lanes(None)))

        (pointer, kept), (_, added) = scaled(0), scaled(3)
        builder.store(builder.add(kept, added), pointer, align=1)

    return types.void(target, types.int64, types.int32, source, types.int64, types.int32), generate


_combine = intrinsic(_combine_tiles)
