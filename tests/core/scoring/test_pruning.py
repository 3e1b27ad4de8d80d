import itertools
import math
import random

import numpy as np
import pytest

import treedy
from tests import exact_dags, naive
from tests.samples import content_of, loads, network_of, random_families, random_sets
from treedy.scoring.pruning import NONE, anchors_of, pruned


def arrays_of(names, sets):
    return treedy.Collection.from_sets(sets.items(), elements=names, log=True)._engine.sets(0)


def listed(arrays, names):
    bits = np.unpackbits(arrays.masks.view(np.uint8), axis=1, bitorder="little")
    return [frozenset(names[element] for element in arrays.elements[np.flatnonzero(row)]) for row in bits]


@pytest.mark.parametrize("share", [0.01, 0.3, 1.0])
def test_no_query_loses_more_than_its_share(share):
    dropped, worst = 0, 0.0
    for seed in range(25):
        names, sets = random_sets(random.Random(seed), 7, [10, 60, 300][seed % 3], [2, 8, 30, 2000][seed % 4], 7)
        kept = {members: sets[members] for members in listed(pruned(arrays_of(names, sets), share), names)}
        dropped += len(sets) - len(kept)
        for query in (query for size in range(8) for query in itertools.combinations(names, size)):
            whole, rest = naive.log_count(sets, query), naive.log_count(kept, query)
            assert whole <= rest + math.log1p(share) + 1e-12
            worst = max(worst, whole - rest) if whole > -math.inf else worst
    assert dropped > 100
    assert worst > math.log1p(share) / 2


@pytest.mark.parametrize(("elements", "largest"), [(8, 8), (150, 2)])
def test_an_anchor_is_the_heaviest_listed_subset(elements, largest):
    for seed in range(10):
        names, sets = random_sets(random.Random(seed), elements, 20 + 30 * seed, 10, largest)
        arrays = arrays_of(names, sets)
        rows = listed(arrays, names)
        for members, anchor in zip(rows, anchors_of(arrays), strict=True):
            expected = max((weight for other, weight in sets.items() if other < members), default=None)
            assert (None if anchor == NONE else sets[rows[anchor]]) == expected
            assert anchor == NONE or rows[anchor] < members


@pytest.mark.parametrize("keep", [1.0, 0.7])
def test_the_posterior_moves_by_at_most_epsilon(keep):
    families = random_families(random.Random(8), "abcd", 12, keep)
    network = network_of(families)
    smaller = network.prune(0.2)
    whole, rest = exact_dags.distribution(families), exact_dags.distribution(content_of(smaller))
    assert 0 < sum(abs(probability - rest.get(dag, 0)) for dag, probability in whole.items()) / 2 <= 0.2
    assert smaller.set_count < network.set_count == network.prune(0).set_count


def test_epsilon_is_recorded_and_adds_up(tmp_path):
    twice = network_of(random_families(random.Random(1), "abcd", 12)).prune(0.01).prune(0.02)
    treedy.save(twice, tmp_path / "small.treedy")
    assert loads((tmp_path / "small.treedy").read_bytes()).scoring == {"prune": pytest.approx(0.03)}


@pytest.mark.parametrize("epsilon", [-0.1, 2, np.nan, "0.1"])
def test_a_bad_epsilon(epsilon):
    with pytest.raises(treedy.InvalidInputError, match="epsilon"):
        network_of(random_families(random.Random(1), "ab", 1)).prune(epsilon)
