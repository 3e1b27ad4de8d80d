"""The chain itself, against every DAG, with blocks that are smaller than the network."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from tests import exact_dags
from tests.samples import network_of, random_families
from treedy.inference.dags import chain, space
from treedy.inference.dags.block import Affinity
from treedy.inference.dags.crossing import CLEAR_GAIN, crossed
from treedy.inference.dags.start import first_dag
from treedy.inference.dags.weights import weights_of
from treedy.inference.estimates import named_dags, numbered_dags

DRAWS = 25_000


def space_of(families):
    engine = network_of(families)._engine
    return space.joined(space.family_of(engine.sets(child), len(families)) for child in range(len(families)))


def walked(families, sizes, *, always_accept=False, draws=DRAWS):
    laid_out, everyone = space_of(families), np.arange(len(families), dtype=np.uint16)
    affinity = Affinity(np.array(sizes), everyone, np.tile(everyone, (len(families), 1)))
    start = first_dag(laid_out, list(families), np.random.default_rng(1))
    leg = chain.Leg(start, affinity, 16 * draws, draws, 7, always_accept)
    return laid_out, chain.walk(laid_out, weights_of(laid_out), leg, np.zeros(2, np.int64))


def misfit(families, sizes, **options):
    """Pearson's statistic over all DAGs, in standard deviations above its mean. The rarest DAGs share a cell."""
    laid_out, walk = walked(families, sizes, **options)
    numbers, counts = np.unique(walk.snapshots, axis=0, return_counts=True)
    dags = (tuple(map(frozenset, dag.values())) for dag in named_dags([*families], space.parents_of(laid_out, numbers)))
    exact, seen, expected = exact_dags.distribution(families), Counter(), Counter()
    for dag, count in zip(dags, counts, strict=True):
        seen[dag if exact[dag] * DRAWS >= 10 else "rare"] += count
    for dag, probability in exact.items():
        expected[dag if probability * DRAWS >= 10 else "rare"] += probability * DRAWS
    statistic = sum((seen[cell] - mean) ** 2 / max(mean, 1) for cell, mean in expected.items())
    assert len(expected) > 20
    return (statistic - len(expected)) / math.sqrt(2 * len(expected))


def offset(families, strength):
    """Adds a score to each link whichever way it points, so that weights span far more than a double."""
    links = [{"a", "b"}, {"b", "c"}]
    return {
        child: {s: score + strength * sum({child, parent} in links for parent in s) for s, score in sets.items()}
        for child, sets in families.items()
    }


CASES = {
    "flat": random_families(random.Random(1), "abcd", 0.5),
    "folded": random_families(random.Random(2), "abcde", 7),
    "lacking the empty set": random_families(random.Random(4), "abcde", 3, keep=0.6),
    "far apart": offset(random_families(random.Random(5), "abcde", 4, keep=0.9), 1e7),
}


@pytest.mark.parametrize(("case", "sizes"), [*((case, [3]) for case in CASES), ("flat", [2]), ("folded", [1, 4, 5])])
def test_the_chain_has_the_distribution_of_all_dags(case, sizes):
    assert misfit(CASES[case], sizes) < 4


@pytest.mark.parametrize("case", ["folded", "far apart"])
def test_it_has_with_runs_and_unread_tails(case, monkeypatch):
    monkeypatch.setattr(space, "SHORTEST_RUN", 1)
    assert misfit(CASES[case], [3]) < 4


@pytest.mark.parametrize("case", ["flat", "far apart"])
def test_it_has_not_without_the_acceptance_step(case):
    assert misfit(CASES[case], [3], always_accept=True) > 10


@pytest.mark.parametrize("sizes", [[4], [9]])
def test_large_sets_and_long_tails(sizes, monkeypatch):
    """Sets of over four parents take two words, and most of the many light ones are folded or never read."""
    monkeypatch.setattr(space, "SHORTEST_RUN", 10)
    names, draw = "abcdefghi", random.Random(3)
    families = {
        child: {
            frozenset(parents): draw.gauss(-0.8 * size, 1.5)
            for size in range(8)
            for parents in itertools.combinations(names.replace(child, ""), size)
        }
        for child in names
    }
    laid_out, walk = walked(families, sizes, draws=40_000 // sizes[0] ** 2 * 4)
    exact = exact_dags.arcs(families)[laid_out.arc_parents, laid_out.arc_children]
    assert walk.arcs == pytest.approx(exact, abs=0.015)
    assert laid_out.parents.shape[1] == 2
    assert len(laid_out.stems) > 2 * len(names)
    assert len(laid_out.cores) < len(laid_out.parents)


@pytest.mark.parametrize("case", CASES)
def test_inclusion_exclusion_agrees_with_enumeration(case):
    families, expected = CASES[case], np.zeros((len(CASES[case]),) * 2)
    for dag, probability in exact_dags.distribution(families).items():
        expected += probability * np.array([[parent in parents for parents in dag] for parent in families])
    assert exact_dags.arcs(families) == pytest.approx(expected, abs=1e-6)


def test_crossing_takes_only_the_clear_gains():
    gains = {"b": CLEAR_GAIN + 1, "d": CLEAR_GAIN - 1, "f": -50.0}
    families = {}
    for one, other in ("ab", "cd", "ef"):
        families[one] = {frozenset(): 0.0, frozenset(other): 0.0}
        families[other] = {frozenset(): 0.0, frozenset(one): gains[other]}
    laid_out, nothing = space_of(families), dict.fromkeys(families, ())
    own, other = nothing | {"a": "b", "c": "d", "e": "f"}, nothing | {"b": "a", "d": "c", "f": "e"}
    child = crossed(laid_out, *space.set_numbers(laid_out, numbered_dags([*families], [own, other])))
    (dag,) = named_dags([*families], space.parents_of(laid_out, child[None]))
    assert dag == {"a": [], "b": ["a"], "c": ["d"], "d": [], "e": ["f"], "f": []}
