"""The heaviest subsets against brute force. Log weights must come back to the bit."""

import itertools
import math
import pickle
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treedy
from tests import naive
from tests.samples import paper, random_sets


def check(collection, sets, query, size, any_of=None):
    found = collection.heaviest(query, size, any_of=any_of).sets
    assert [log_weight for _, log_weight in found] == naive.heaviest(sets, query, size, any_of)
    listed = {frozenset(each.set): each.log_weight for each in found}
    assert len(listed) == len(found) and listed.items() <= naive.matching(sets, query, any_of).items()


def test_table_1():
    found = paper().heaviest([*"DCB"], 3)
    assert found.sets == [([], math.log(80)), (["B"], math.log(70)), (["D"], math.log(50))]
    assert (found.visited, paper().heaviest([*"ABCD"], 1).sets[0].set) == (11, ["A", "B"])
    assert paper().heaviest([*"AB"], 0).sets == paper().heaviest([*"AB"], any_of=[]).sets == []
    assert len(paper().heaviest([*"ABCD"]).sets) == 10 and len(paper().heaviest([*"ABCD"], 2**62).sets) == 11


@pytest.mark.parametrize("spread", [0, 1e-13, 3, 5000, 1e14])
@pytest.mark.parametrize(("elements", "ground"), [(14, 14), (64, 64), (100, 100), (200, 200), (30, 300)])
def test_at_every_width_and_spread_built_and_stored(elements, ground, spread):
    rng = random.Random(elements)
    names, sets = random_sets(rng, elements, 6000, spread)
    built = treedy.Collection.from_sets(sets, elements=rng.sample(range(ground), ground), log=True)
    for collection in (built, pickle.loads(pickle.dumps(built))):
        for length, size in [(0, 3), (3, 10), (elements // 2, 10), (elements - 2, 300), (elements, 10**6)]:
            query = rng.sample(names, length)
            check(collection, sets, query, size)
            check(collection, sets, query, size, rng.sample(names, 3))


@settings(max_examples=200)
@given(
    st.dictionaries(st.frozensets(st.sampled_from("abcdefg")), st.floats(-1e6, 1e6) | st.just(-math.inf), max_size=40),
    st.lists(st.sampled_from("abcdefg")),
    st.integers(0, 50),
)
def test_any_small_collection(sets, query, size):
    check(treedy.Collection.from_sets(sets, elements=[*"abcdefg"], log=True), sets, query, size)


def test_weights_that_differ_in_their_last_bit():
    rng, names = random.Random(1), [str(element) for element in range(16)]
    sets = {frozenset(members): -9000.0 + rng.randrange(40) * 2.0**-39 for members in itertools.combinations(names, 5)}
    check(treedy.Collection.from_sets(sets, log=True), sets, names[2:], 200)


def test_sets_with_many_members():
    names, sets = random_sets(random.Random(2), 500, 600, 5, largest=400)
    for size in (30, 400):
        check(treedy.Collection.from_sets(sets, elements=names, log=True), sets, names, size)


@pytest.mark.parametrize("kind", ["flat", "steep", "equal"])
def test_it_visits_few_sets_even_if_all_weigh_the_same(kind):
    collection = treedy.generate("steep" if kind == "equal" else kind, 36, 4, seed=1)
    if kind == "equal":
        masks = collection._engine.sets(0).masks
        collection = treedy.Collection.from_masks(masks, [0.0] * len(masks), 36)
    assert collection.heaviest(range(0, 36, 2)).visited < collection.set_count / 20


def test_limits_and_bad_input():
    collection = treedy.generate("flat", 20, 4, seed=1)
    visited = collection.heaviest(range(15), 500).visited
    assert collection.heaviest(range(15), 500, max_visited=visited).visited == visited
    with pytest.raises(treedy.WorkLimitError):
        collection.heaviest(range(15), 500, max_visited=visited - 1)
    for options, words in [({"size": -1}, "size must"), ({"any_of": ["x"]}, "any_of"), ({"max_visited": 0.5}, "max_")]:
        with pytest.raises(treedy.InvalidInputError, match=words):
            collection.heaviest([], **options)
