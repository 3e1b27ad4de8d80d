"""The scores straight from their definitions, for one family at a time. Nothing here comes from the library."""

import itertools
import math
from collections import Counter

import numpy as np


def embedded(cells, weights):
    """A variable's whitened columns. Text is a category, and NaN a gap."""
    if cells.dtype.kind == "U":
        block = (cells[:, None] == np.unique(cells)[:-1]).astype(float)
    else:
        gaps = np.isnan(cells)
        filled = np.where(gaps, np.average(cells[~gaps], weights=weights[~gaps]), cells)
        block = np.column_stack([filled, gaps][: 1 + gaps.any()])
    block = block - np.average(block, 0, weights) if block.size else block
    spreads, axes = np.linalg.eigh(block.T * weights @ block / weights.sum())
    return block @ axes / np.sqrt(spreads)


def bge(block, weights):
    rows, width = weights.sum(), block.shape[1]
    centred = block - weights @ block / rows
    log_determinant = np.linalg.slogdet(centred.T * weights @ centred + np.eye(width) / 2)[1]
    gammas = sum(math.lgamma((rows + 3 + j) / 2) - math.lgamma((3 + j) / 2) for j in range(width))
    rest = (width + 2) * math.log(0.5) - rows * math.log(math.pi) - math.log(rows + 1)
    return gammas + width / 2 * rest - (rows + width + 2) / 2 * log_determinant


def discrete(score, columns, child, parents, weights, used, ess):
    family, given = Counter(), Counter()
    for row in np.flatnonzero(used):
        values = tuple(columns[parent][row] for parent in parents)
        given[values] += weights[row]
        family[values, columns[child][row]] += weights[row]
    states, configurations = len(set(columns[child])), math.prod(len(set(columns[each])) for each in parents)
    if score == "bic":
        fit = sum(count * math.log(count / given[values]) for (values, _), count in family.items())
        return fit - math.log(weights[used].sum()) / 2 * configurations * (states - 1)
    inner, outer = ess / configurations / states, ess / configurations
    return sum(math.lgamma(inner + count) - math.lgamma(inner) for count in family.values()) - sum(
        math.lgamma(outer + count) - math.lgamma(outer) for count in given.values()
    )


def local(score, columns, child, parents, weights=None, targets=None, ess=1.0):
    """`columns` maps names to arrays, and `targets` has the name of the variable that was set in each row."""
    weights = np.ones(len(columns[child])) if weights is None else weights
    used = np.ones(len(weights), bool) if targets is None else targets != child
    if not used.any():
        return 0.0
    if score in ("bdeu", "bic"):
        return discrete(score, columns, child, parents, weights, used, ess)
    blocks = [
        embedded(columns[name], weights) if score == "mixed" else columns[name][:, None] for name in [child, *parents]
    ]
    whole = np.hstack(blocks)[used]
    return bge(whole, weights[used]) - bge(whole[:, blocks[0].shape[1] :], weights[used])


def families(score, columns, most, **design):
    return {
        child: {
            frozenset(parents): local(score, columns, child, parents, **design)
            for size in range(most + 1)
            for parents in itertools.combinations([name for name in columns if name != child], size)
        }
        for child in columns
    }
