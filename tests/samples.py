"""Small inputs that several tests use."""

import io
import itertools
import math

import pytest

import treedy

TABLE_1 = {"AB": 99, "AD": 90, "A": 85, "": 80, "B": 70, "AC": 60, "D": 50, "BD": 14, "C": 13, "CD": 12, "BC": 11}
TABLE_1_ANSWERS = [("exact", 250, 8), ("ideal", 200, 3), ("sorted", 200, 7), ("treedy", 200, 6)]
JKL = "3\nA 2\n-1.5 1 C\n-2 0\nB 3\n-1 0\n0.25 2 A C\n-4 1 A\nC 2\n-1 0\n-3e1 1 B\n"
FAMILIES = {
    "A": {frozenset("C"): -1.5, frozenset(): -2.0},
    "B": {frozenset(): -1.0, frozenset("AC"): 0.25, frozenset("A"): -4.0},
    "C": {frozenset(): -1.0, frozenset("B"): -30.0},
}
HOSTILE = "<img src=x onerror=alert(1)>"


def paper():
    return treedy.Collection.from_sets({tuple(name): weight for name, weight in TABLE_1.items()}, elements=[*"ABCD"])


def loads(content, **options):
    return treedy.load(io.BytesIO(content.encode() if isinstance(content, str) else content), name="input", **options)


def content_of(loaded):
    if isinstance(loaded, treedy.Network):
        return {name: content_of(collection) for name, collection in loaded.items()}
    return {frozenset(members): log_weight for members, log_weight in loaded.items()}


def random_sets(random, elements, count, spread, largest=5):
    """Up to `count` sets, not downward closed, with a few zero weights and many ties."""
    names, sets = [str(element) for element in range(elements)], {}
    strengths = {name: random.uniform(-1, 0.3) for name in names}
    for _ in range(count):
        members = frozenset(random.sample(names, random.randint(0, min(largest, elements))))
        related = math.fsum(strengths[name] for name in members) / largest
        sets[members] = spread * random.choices([related, random.uniform(-1, 1), 0.5], [6, 3, 1])[0]
        if random.random() < 0.03:
            sets[members] = -math.inf
    return names, sets


def random_families(random, names, spread, keep=1.0):
    return {
        child: {
            frozenset(parents): random.uniform(-spread, 0)
            for size in range(3)
            for parents in itertools.combinations([name for name in names if name != child], size)
            if random.random() < keep
        }
        for child in names
    }


def network_of(families):
    lines = [str(len(families))]
    for child, sets in families.items():
        lines += [f"{child} {len(sets)}", *(f"{score!r} {len(s)} {' '.join(sorted(s))}" for s, score in sets.items())]
    return loads("\n".join(lines))


def table_of(columns, **options):
    """The table that a CSV file of these named columns gives."""
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return treedy.read_table(io.BytesIO(text.encode()), **{"header": True, "arities": False, **options})


def scores_of(table, **options):
    return content_of(treedy.score_table(table, **{"prior": "uniform", **options}))


def close_to(families, tolerance=1e-8):
    return {child: pytest.approx(sets, abs=tolerance) for child, sets in families.items()}
