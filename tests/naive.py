"""Brute-force references. They import nothing from the packages that they check."""

import itertools
import math
from collections import Counter

import numpy as np


def log_sum(log_weights):
    log_weights = [value for value in log_weights if value > -math.inf]
    if not log_weights:
        return -math.inf
    top = max(log_weights)
    return top + math.log(math.fsum(math.exp(value - top) for value in log_weights))


def matching(sets, query, any_of=None):
    """Of a mapping from frozensets to log weights, the part that a query counts."""
    query = frozenset(query)
    return {
        members: log_weight
        for members, log_weight in sets.items()
        if members <= query and log_weight > -math.inf and (any_of is None or not members.isdisjoint(any_of))
    }


def log_count(sets, query, any_of=None):
    return log_sum(matching(sets, query, any_of).values())


def distribution(sets, query, any_of=None):
    total = log_count(sets, query, any_of)
    return {members: math.exp(value - total) for members, value in matching(sets, query, any_of).items()}


def assert_guarantee(log_count, log_upper_bound, exact, tolerance):
    if exact == -math.inf:
        assert log_count in (None, -math.inf) and log_upper_bound in (None, -math.inf)
        return
    assert -math.inf < log_count <= exact + 1e-9
    assert exact <= log_upper_bound + 1e-9
    assert tolerance == 1 or log_upper_bound + math.log1p(-tolerance) <= log_count + 1e-9


def read_jkl(path):
    rows = [line.split() for line in path.read_text().splitlines() if line.strip() and not line.startswith("#")]
    families, position = {}, 1
    for _ in range(int(rows[0][0])):
        name, count = rows[position][0], int(rows[position][1])
        families[name] = {frozenset(row[2:]): float(row[0]) for row in rows[position + 1 : position + 1 + count]}
        position += 1 + count
    return families


def bdeu(rows, arities, child, parents, ess):
    cell = ess / math.prod(arities[column] for column in (child, *parents))
    row = cell * arities[child]
    cells = Counter(tuple(values[column] for column in (child, *parents)) for values in rows)
    totals = Counter(tuple(values[column] for column in parents) for values in rows)
    gain = sum(math.lgamma(cell + count) - math.lgamma(cell) for count in cells.values())
    return gain - sum(math.lgamma(row + count) - math.lgamma(row) for count in totals.values())


def bic(rows, arities, child, parents):
    cells = Counter(tuple(values[column] for column in (child, *parents)) for values in rows)
    totals = Counter(tuple(values[column] for column in parents) for values in rows)
    likelihood = sum(count * math.log(count / totals[key[1:]]) for key, count in cells.items())
    return likelihood - math.log(len(rows)) / 2 * (arities[child] - 1) * math.prod(arities[p] for p in parents)


def arcs_by_enumeration(families):
    """Arc probabilities, [parent, child], from every order."""
    names = list(families)
    orders = list(itertools.permutations(names))
    scores = [sum(log_count(families[name], order[:at]) for at, name in enumerate(order)) for order in orders]
    arcs, total = np.zeros((len(names), len(names))), log_sum(scores)
    for order, score in zip(orders, scores, strict=True):
        for at, child in enumerate(order if score > -math.inf else ()):
            for parents, chance in distribution(families[child], order[:at]).items():
                for parent in parents:
                    arcs[names.index(parent), names.index(child)] += math.exp(score - total) * chance
    return arcs


def arcs_by_subsets(families):
    """The same by dynamic programming, in time n^2 2^n.

    With a(v, U) the weight of v's parent sets within U, the orders of U weigh forward(U), and those that continue
    from U weigh backward(U). A parent set S of v is then used by the orders that put some U containing S before v.
    """
    names, n = list(families), len(families)
    everything = np.arange(2**n)
    masks = [np.array([sum(1 << names.index(p) for p in parents) for parents in families[name]]) for name in names]
    scores = [np.array(list(families[name].values())) for name in names]
    within = []
    for child in range(n):
        table = np.full(2**n, -np.inf)
        table[masks[child]] = scores[child]
        within.append(_zeta(table, n, source=0))
    forward, backward = np.full(2**n, -np.inf), np.full(2**n, -np.inf)
    forward[0] = backward[-1] = 0.0
    layers = [everything[np.bitwise_count(everything) == size] for size in range(n)]
    for layer, child in itertools.product(layers, range(n)):
        before = layer[layer >> child & 1 == 0]
        after = before | 1 << child
        forward[after] = np.logaddexp(forward[after], forward[before] + within[child][before])
    for layer, child in itertools.product(layers[::-1], range(n)):
        before = layer[layer >> child & 1 == 0]
        backward[before] = np.logaddexp(backward[before], within[child][before] + backward[before | 1 << child])
    arcs = np.zeros((n, n))
    for child in range(n):
        around = np.where(everything >> child & 1, -np.inf, forward + backward[everything | 1 << child])
        chances = np.exp(scores[child] + _zeta(around, n, source=1)[masks[child]] - forward[-1])
        arcs[:, child] = [chances[masks[child] >> parent & 1 == 1].sum() for parent in range(n)]
    return arcs


def _zeta(table, n, source):
    """Log sums over each index's subsets (source 0) or supersets (source 1), in place."""
    for bit in range(n):
        halves = table.reshape(-1, 2, 2**bit)
        halves[:, 1 - source] = np.logaddexp(halves[:, 0], halves[:, 1])
    return table


def heaviest(sets, query, size, any_of=None):
    """The log weights of the heaviest matching sets, falling."""
    return sorted(matching(sets, query, any_of).values(), reverse=True)[:size]


def packed(sets, elements):
    """Sets of names as the library takes masks: a word each, or past 64 elements, a row of words."""
    position, words = {name: at for at, name in enumerate(elements)}, max(1, -(-len(elements) // 64))
    numbers = [sum(1 << position[name] for name in set(members)) for members in sets]
    rows = np.array([[number >> 64 * word & 2**64 - 1 for word in range(words)] for number in numbers], np.uint64)
    return rows.reshape(-1) if words == 1 else rows
