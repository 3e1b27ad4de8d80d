"""Every method against brute force."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treedy
from tests import naive
from tests.samples import TABLE_1_ANSWERS, paper, random_sets
from treedy.index.methods import tuned_build

TOLERANCES = (0, 1e-9, 1e-3, 0.01, 0.3, 0.9, 1)


def check_all_methods(collection, sets, query, any_of=None, tolerances=TOLERANCES):
    exact = naive.log_count(sets, query, any_of)
    for method in treedy.METHODS:
        for tolerance in tolerances:
            found = collection.count(query, tolerance, method, any_of=any_of)
            naive.assert_guarantee(found.log_count, found.log_upper_bound, exact, tolerance)


@pytest.mark.parametrize(("method", "count", "visited"), TABLE_1_ANSWERS)
def test_table_1(method, count, visited):
    found = paper().count([*"BCD"], 0.2, method)
    assert (found.count, found.visited) == (count, visited)


@pytest.mark.parametrize("spread", [0, 3, 60, 5000, 1e6])
@pytest.mark.parametrize("elements", [1, 14, 63, 64, 65, 129, 257])
def test_guarantee_at_every_width_and_spread(elements, spread):
    rng = random.Random(elements)
    names, sets = random_sets(rng, elements, 5000, spread)
    collection = treedy.Collection.from_sets(sets, elements=names, log=True)
    for size in (0, 1, 2, 3, elements // 4, elements // 2, elements - 1, elements):
        query = rng.sample(names, min(size, elements))
        check_all_methods(collection, sets, query)
        check_all_methods(collection, sets, query, rng.sample(names, min(3, elements)))


@pytest.mark.parametrize("shape", [(1, 1, 64), (17, 33, 70), (64, 128, 1024), (64, 256, 4096)])
@pytest.mark.parametrize("elements", [24, 100, 200])
def test_trees_of_any_shape_by_every_way_of_asking(elements, shape, monkeypatch):
    """Small shapes make deep trees of few sets, and blocks that end anywhere in a group. Stored trees have others."""
    monkeypatch.setattr(tuned_build, "SHAPE", tuned_build.Shape(*shape))
    rng = random.Random(elements)
    names, sets = random_sets(rng, elements, 2 * shape[2] + 2000, 12)
    collection = treedy.Collection.from_sets(sets, elements=names, log=True)
    queries = [rng.sample(names, size) for size in range(0, elements + 1, elements // 12)]
    for tolerance in (0, 0.01, 0.5):
        counts = collection.count_many(naive.packed(queries, names), tolerance).to_array().tolist()
        for query, counted in zip(queries, counts, strict=True):
            found = collection.count(query, tolerance)
            assert [found.log_count, found.log_upper_bound, found.visited] == counted
            naive.assert_guarantee(found.log_count, found.log_upper_bound, naive.log_count(sets, query), tolerance)
    for query in queries:
        check_all_methods(collection, sets, query, query[:3], tolerances=[0.01])
        heaviest = collection.heaviest(query, 40).sets
        assert [each.log_weight for each in heaviest] == naive.heaviest(sets, query, 40)


small_sets = st.dictionaries(
    st.frozensets(st.sampled_from("abcdefg")), st.floats(-1e6, 1e6) | st.floats(-3, 3) | st.just(-math.inf), max_size=40
)
some_elements = st.lists(st.sampled_from("abcdefg"))


@settings(max_examples=400)
@given(small_sets, some_elements, st.none() | some_elements, st.floats(0, 1))
def test_guarantee_on_any_small_collection(sets, query, any_of, tolerance):
    collection = treedy.Collection.from_sets(sets, elements=[*"abcdefg"], log=True)
    check_all_methods(collection, sets, query, any_of, [tolerance])


@pytest.mark.parametrize("gap", [30, 599, 601, 700, 760, 5000, 1.9e6])
def test_a_query_that_excludes_every_heavy_set(gap):
    rng = random.Random(1)
    names, light = random_sets(rng, 20, 3000, 2)
    sets = {members | {"heavy"}: 9e5 + value for members, value in light.items()}
    sets |= {members: 9e5 + value - gap for members, value in light.items()}
    collection = treedy.Collection.from_sets(sets, log=True)
    for size in (2, 10, 20):
        check_all_methods(collection, sets, rng.sample(names, size))


@pytest.mark.parametrize("spread", [3, 1e6])
def test_tiny_queries_are_looked_up_exactly(spread):
    rng, names = random.Random(8), [str(element) for element in range(0, 54, 3)]
    subsets = [members for size in range(7) for members in itertools.combinations(names, size)]
    sets = {frozenset(members): rng.uniform(-spread, spread) for members in subsets if rng.random() < 0.7}
    collection = treedy.Collection.from_sets(sets, elements=range(64), log=True)
    smallest = {members: log_weight for members, log_weight in sets.items() if len(members) <= 3}
    for members in subsets[:988]:
        for any_of in (None, members[1:2], members[::2]):
            found = collection.count([*members, "1"], 0.5, any_of=any_of)
            naive.assert_guarantee(
                found.log_count, found.log_upper_bound, naive.log_count(smallest, members, any_of), 0
            )
            assert found.visited <= 8


def test_huge_sets_over_a_huge_ground_set():
    rng = random.Random(2)
    names, sets = random_sets(rng, 4096, 1500, 50, largest=400)
    collection = treedy.Collection.from_sets(sets, elements=names, log=True)
    for size in (10, 4080, 4096):
        check_all_methods(collection, sets, rng.sample(names, size), tolerances=(0, 0.1))
    assert collection.max_set_size == max(map(len, sets))


def test_a_few_elements_of_a_wide_ground_set():
    rng = random.Random(3)
    names, sets = random_sets(rng, 30, 3000, 10)
    ground = rng.sample([str(element) for element in range(1000)], 1000)
    collection = treedy.Collection.from_sets(sets, elements=ground, log=True)
    assert collection.memory_bytes < 24 * len(sets)
    for size in (60, 500, 1000):
        check_all_methods(collection, sets, rng.sample(ground, size), rng.sample(names, 5))


@pytest.mark.parametrize("method", treedy.METHODS)
@pytest.mark.parametrize(("elements", "size", "any_of"), [(14, 7, None), (14, 2, None), (70, 30, ["1", "2", "69"])])
@pytest.mark.parametrize("tolerance", [0, 0.2])
def test_samples_and_marginals(method, elements, size, any_of, tolerance):
    names, sets = random_sets(random.Random(4), elements, 4000, 4)
    query, draws = names[: size - 1] + names[-1:], 40_000
    collection = treedy.Collection.from_sets(sets, elements=names, log=True)
    exact = naive.distribution(sets, query, any_of)
    samples = collection.sample(query, tolerance, method, size=draws, seed=5, any_of=any_of).samples
    seen = Counter(map(frozenset, samples))
    assert set(seen) <= set(exact)
    assert all(sample == sorted(sample, key=int) for sample in samples[:100])
    noise = sum(math.sqrt(chance / draws) for chance in exact.values()) / 2 + 0.005
    assert sum(abs(seen[members] / draws - chance) for members, chance in exact.items()) / 2 <= tolerance + noise
    marginals = collection.marginals(query, tolerance, method, any_of=any_of).marginals
    for name in names:
        expected = sum(chance for members, chance in exact.items() if name in members)
        assert marginals[name] == pytest.approx(expected, abs=tolerance + 1e-9)


def test_ideal_visits_the_fewest_sets_that_suffice():
    names, sets = random_sets(random.Random(6), 12, 800, 8)
    chances = np.sort(list(naive.distribution(sets, names[:9]).values()))[::-1].cumsum()
    found = treedy.Collection.from_sets(sets, log=True).count(names[:9], 0.1, "ideal")
    assert found.visited == np.searchsorted(chances, 0.9) + 1


def test_sorted_stops_at_the_first_place_that_the_rule_allows():
    collection = treedy.generate("flat", 14, 4, seed=1)
    ranked = sorted(collection.items(), key=lambda item: -item[1])
    weights, query = [math.exp(log_weight) for _, log_weight in ranked], set(map(str, range(1, 13)))
    total, unseen = 0.0, sum(math.comb(12, size) for size in range(5))
    for visited, (members, _) in enumerate(ranked, 1):
        if query.issuperset(members):
            total, unseen = total + weights[visited - 1], unseen - 1
        if total >= 0.95 * (total + sum(weights[visited : visited + unseen])):
            break
    assert collection.count(query, 0.05, "sorted").visited == visited


@pytest.mark.parametrize(
    "name", ["asia_10000.dat.3", "alarm-5000", "boston", "child-5000", "hepar2-5000", "insurance-1000", "munin-5000"]
)
def test_guarantee_on_public_score_files(data, name):
    path, rng = data / "scores" / f"{name}.jkl", random.Random(7)
    network, families = treedy.load(path), naive.read_jkl(path)
    largest = sorted(families, key=lambda child: -len(families[child]))
    for child in largest[:10] + rng.sample(largest, min(len(largest), 40)):
        for size in (rng.randrange(len(families)), len(families) * 9 // 10):
            check_all_methods(network[child], families[child], rng.sample(largest, size), tolerances=(0, 0.01, 0.5))
