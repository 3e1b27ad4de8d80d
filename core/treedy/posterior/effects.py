"""Total effects in a linear Gaussian network, averaged over the sampled DAGs and over their coefficients.

This is the method of Viinikka, Hyttinen, Pensar and Koivisto, "Towards Scalable Bayesian Learning of Causal DAGs".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.errors import listed, quote
from treedy.inference.estimates import Estimates, Parents
from treedy.posterior.links import DECIMALS
from treedy.posterior.pairs import Pairs, ranked, worth_listing
from treedy.runtime.jit import Floats
from treedy.runtime.options import option
from treedy.scoring.embedding import Embedding, Moments
from treedy.scoring.members import NO_PARENT
from treedy.tables.table import Column, Table

HEADER = ("cause", "effect", "path_probability", "mean", "low", "high")
INTERVAL = (0.05, 0.95)
PRIOR_SCATTER = 0.5  # As in the score, on standardised columns.
# Each draw costs a matrix of all effects, so a large network gets fewer: as many as make this many cells.
MOST_DRAWS, FEWEST_DRAWS, DRAWN_CELLS = 2_000, 200, 50_000_000
CELLS_AT_ONCE = 8_000_000


class Effect(NamedTuple):
    """How far `effect` moves when `cause` is raised by one unit. `low` and `high` bound a 90% interval."""

    cause: str
    effect: str
    path_probability: float
    mean: float
    low: float
    high: float


def obstacle(table: Table | None) -> str | None:
    """Why there are no effects."""
    if table is None:
        return "the run began from scores, not from a table"
    many = [quote(column.name) for column in table._columns if column.kind == "category" and column.seen > 2]
    if many:
        remedy = "leave them out, merge their values, or take those that are amounts as measurements"
        return f"these categories have more than two values: {listed(many)}. For effects, {remedy}"
    gappy = [quote(column.name) for column in table._columns if column.kind == "measurement" and column.gaps]
    remedy = f"say {option('missing', 'drop')}"
    return f"these measurements have missing values: {listed(gappy)}. For effects, {remedy}" if gappy else None


def effect_table(found: Estimates, table: Table) -> Pairs:
    """The likeliest paths come first."""
    embedding = Embedding(table._columns, table._weights, standardised=True)
    whole, paths = embedding.moments(), found.ancestor_probabilities.round(DECIMALS)
    units = _units(table, whole)
    parents = _drawn_dags(found.sampled_parents, varies=units != 0)
    random = np.random.default_rng([found.seed, len(units)])
    coefficients = np.zeros(parents.shape, np.float32)
    for child in range(len(units)):
        own = whole if (rows := table._rows_of(child)) is None else embedding.moments(rows)
        coefficients[:, child] = _draw_coefficients(own, child, parents[:, child], random)
    causes, effects = ranked(paths, worth_listing(paths))
    standardised = _summarise(parents, coefficients, causes, effects)
    scales = np.divide(units[effects], units[causes], out=np.zeros(len(causes)), where=units[causes] != 0)
    means, ends = standardised[:, 0] * scales, np.sort(standardised[:, 1:] * scales[:, None])
    return Pairs(HEADER, causes, effects, np.column_stack([paths[causes, effects], means, ends]) + 0.0)  # No -0.


def _units(table: Table, whole: Moments) -> Floats:
    """One standard deviation of each column, in its own units. Two words count as 0 and 1, and a constant has none."""
    units = np.zeros(len(table.columns))
    for index, column in enumerate(table._columns):
        if whole.starts[index] < whole.starts[index + 1]:
            numbers = None if column.kind == "measurement" or in_words(column) else column.numbers
            units[index] = whole.deviations[index] * (1.0 if numbers is None else numbers[1] - numbers[0])
    return units


def in_words(column: Column) -> bool:
    """Whether the column's values are not all numbers."""
    return column.numbers is None or bool(column.gaps)


def _drawn_dags(sampled: Parents, varies: NDArray[np.bool_]) -> Parents:
    """Evenly spaced DAGs, repeated if there are few, without the arcs that touch a constant."""
    draws = min(MOST_DRAWS, max(FEWEST_DRAWS, DRAWN_CELLS // len(varies) ** 2))
    parents = sampled[np.linspace(0, len(sampled), draws, endpoint=False).astype(np.int64)]
    parents[~(varies[parents] & varies[:, None])] = NO_PARENT
    return parents


def _draw_coefficients(own: Moments, child: int, parents: Parents, random: np.random.Generator) -> Floats:
    """For each row of parents, a draw of the child's coefficients on them from their multivariate t."""
    if (parents == NO_PARENT).all():
        return np.zeros(parents.shape)
    keys = np.ascontiguousarray(parents).view(f"V{parents.itemsize * parents.shape[1]}").ravel()
    _, firsts, family = np.unique(keys, return_index=True, return_inverse=True)
    used, target = parents[firsts] != NO_PARENT, own.starts[child]
    columns = np.where(used, own.starts[parents[firsts]], target)
    # An empty slot becomes a column of zeros, which leaves the others as they are.
    among = own.scatter[columns[:, :, None], columns[:, None, :]] * (used[:, :, None] & used[:, None, :])
    towards = own.scatter[columns, target] * used
    roots = np.linalg.inv(np.linalg.cholesky(among + PRIOR_SCATTER * np.eye(parents.shape[1])))
    whitened = np.einsum("fij,fj->fi", roots, towards)
    residuals = PRIOR_SCATTER + np.maximum(own.scatter[target, target] - (whitened**2).sum(axis=1), 0.0)
    spreads = np.sqrt(residuals[family] / random.chisquare(own.count + used.sum(axis=1)[family] + 3))
    drawn = whitened[family] + spreads[:, None] * random.standard_normal(parents.shape)
    coefficients: Floats = np.einsum("dji,dj->di", roots[family], drawn) * used[family]
    return coefficients


def _summarise(
    parents: Parents, coefficients: NDArray[np.float32], causes: NDArray[np.intp], effects: NDArray[np.intp]
) -> Floats:
    """The mean and the interval of each pair's total effect, for a few causes at a time."""
    draws, count, _ = parents.shape
    width, orders = max(1, CELLS_AT_ONCE // (draws * count)), _orders(parents)
    figures = np.zeros((len(causes), 3))
    for start in range(0, count, width):
        totals = _total_effects(parents, coefficients, orders, np.arange(start, min(start + width, count)))
        rows = np.flatnonzero((causes >= start) & (causes < start + width))
        samples = np.ascontiguousarray(totals[:, effects[rows], causes[rows] - start].T)
        samples.sort()
        figures[rows, 0] = samples.mean(axis=1, dtype=np.float64)
        figures[rows, 1:] = samples[:, [round(share * (draws - 1)) for share in INTERVAL]]
    return figures


def _orders(parents: Parents) -> NDArray[np.intp]:
    """For each DAG, the variables with parents before their children."""
    draws, count, _ = parents.shape
    depths = np.zeros((draws, count + 1), np.int32)  # The last column is that of NO_PARENT.
    slots = np.moveaxis(parents % (count + 1) + (count + 1) * np.arange(draws)[:, None, None], 2, 0).copy()
    for _ in range(count):
        deeper = depths.take(slots).max(axis=0, initial=0) + 1
        if np.array_equal(deeper, depths[:, :count]):
            break
        depths[:, :count] = deeper
    return np.argsort(depths[:, :count], axis=1)


def _total_effects(
    parents: Parents, coefficients: NDArray[np.float32], orders: NDArray[np.intp], causes: NDArray[np.intp]
) -> NDArray[np.float32]:
    """[draw, effect, cause]. They are passed down each DAG, not solved for, so without a path they are exactly 0."""
    draws, count, _ = parents.shape
    totals, each = np.zeros((draws, count + 1, len(causes)), np.float32), np.arange(draws)
    reached = np.zeros((draws, count + 1), np.bool_)  # In a large network, a few causes reach little of it.
    totals[:, causes, np.arange(len(causes))], reached[:, causes] = 1, True
    for children, families in zip(orders.T, parents[each, orders.T], strict=True):
        live = np.flatnonzero(reached[each[:, None], families].any(axis=1))
        above = totals[live[:, None], families[live]]
        totals[live, children[live]] += np.einsum("dp,dpc->dc", coefficients[live, children[live]], above)
        reached[live, children[live]] = True
    return totals
