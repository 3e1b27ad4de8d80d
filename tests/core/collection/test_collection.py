import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import treedy
from tests import naive
from tests.samples import content_of, paper, random_sets
from treedy import Collection, Request
from treedy.collection import batch


def test_description():
    collection = paper()
    assert (collection.elements, collection.set_count, collection.max_set_size) == (tuple("ABCD"), 11, 2)
    assert collection.log_total == pytest.approx(math.log(584))


@pytest.mark.parametrize("method", treedy.METHODS)
@pytest.mark.parametrize("sets", [{}, {("a",): 0}, {("a", "b"): 2}])
def test_zero_weight(method, sets):
    collection = Collection.from_sets(sets, elements=["a", "b"])
    found = collection.count(["a"], method=method)
    assert (found.count, found.log_count, found.log_upper_bound) == (0, -math.inf, -math.inf)
    for ask in (collection.sample, collection.marginals):
        with pytest.raises(treedy.ZeroWeightError):
            ask(["a"], method=method)


@pytest.mark.parametrize(
    ("log_weight", "count"), [(-5000, None), (5000, None), (-709, None), (0, 1), (math.log(1e20), 1e20)]
)
def test_the_plain_count_is_none_beyond_a_normal_double(log_weight, count):
    found = Collection.from_sets({(): log_weight}, log=True).count([])
    assert found.count == (count and pytest.approx(count, rel=1e-12))
    assert found.log_count == pytest.approx(log_weight, abs=1e-11)


def test_repeats_add_and_integers_are_names():
    collection = Collection.from_sets([((1, 2), 1), (("2", "1", 1), 2), ((), 4)])
    assert collection.count([1, "2", 2], 0).count == 7
    assert collection.count(np.array([1, 2]), 0, any_of={1}).count == 3
    assert collection.count([1, 2], any_of=[]).count == 0


@pytest.mark.parametrize("query", [["B", "D"], ("D", "B"), {"B", "D"}, ["B", "D", "B"], ["B", "B", "B", "B", "D"]])
@pytest.mark.parametrize("tolerance", [0, 0.0, np.float32(0)])
def test_the_quick_paths_take_what_the_others_do(query, tolerance):
    collection = paper()
    collection.count([*"ABCD"], any_of=["A"], method="exact"), collection.count([*"ABCD"], any_of=["A"])
    found = collection.count(query, tolerance, max_visited=np.int64(99))
    assert (found.count, type(found.tolerance)) == (214, float)
    assert treedy.count_batch([Request(collection, query, tolerance)] * 2) == [found, collection.count(query, 0.0)]
    for size in (0, 1, 8, 9):
        assert (
            collection.sample(query, tolerance, size=size, seed=3).samples
            == (collection.sample(query, 0.0, size=20, seed=3).samples[:size])
        )


def test_threads_that_share_collections_get_their_own_answers():
    collections = [treedy.generate("mixture", elements, 3, seed=1) for elements in (12, 30, 70)]
    rng = random.Random(3)
    asked = [(each, rng.sample(each.elements, 9), seed) for seed in range(300) for each in collections]

    def ask(case):
        collection, query, seed = case
        return collection.count(query), collection.sample(query, size=2, seed=seed), collection.heaviest(query, 3)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, asked)) == list(map(ask, asked))


def test_a_long_mixed_batch_keeps_its_order_and_its_indices(monkeypatch):
    monkeypatch.setattr(batch, "_ROWS_AT_ONCE", 4)
    one, other = paper(), Collection.from_sets({("x",): 3})
    requests = [Request(one, ["B"])] * 5 + [Request(other, ["x"]), Request(one, [], method="exact")] * 3
    assert [found.count for found in treedy.count_batch(iter(requests))] == [150] * 5 + [3, 80] * 3
    for bad in (Request(one, ["x"]), Request(one, [], math.nan), Request(one, [], 1.5), Request(one, [[]])):
        with pytest.raises(treedy.InvalidInputError) as caught:
            treedy.count_batch([*requests[:5], bad, bad])
        assert caught.value.index == 5
    assert treedy.count_batch([]) == treedy.sample_batch([]) == []


def test_log_weights_come_back_exactly():
    names, sets = random_sets(random.Random(1), 20, 5000, 3)
    assert content_of(Collection.from_sets(sets, elements=names, log=True)) == sets


@pytest.mark.parametrize(("used", "elements"), [(60, 60), (64, 64), (130, 130), (20, 200)])
def test_masks(used, elements):
    rng = random.Random(2)
    _, sets = random_sets(rng, used, 3000, 5)
    sets = {frozenset(elements - 1 - int(name) for name in members): value for members, value in sets.items()} | {
        frozenset(): 0
    }

    def packed(rows):
        return naive.packed(rows, range(elements))

    collection = Collection.from_masks(packed(sets), list(sets.values()), n_elements=elements)
    queries = [rng.sample(range(elements), rng.randint(0, elements)) for _ in range(20)]
    wanted = [rng.sample(range(elements), 9) for _ in queries]
    for any_of in (None, wanted):
        counts = collection.count_many(packed(queries), 0.05, any_of=any_of and packed(any_of))
        for row, query in enumerate(queries):
            exact = naive.log_count(sets, query, any_of and any_of[row])
            naive.assert_guarantee(counts.log_count[row], counts.log_upper_bound[row], exact, 0.05)
    drawn = collection.sample_many(packed(queries), size=3, seed=10).samples
    for row, query in enumerate(queries):
        alone = collection.sample(query, size=3, seed=10 + row).samples
        assert np.array_equal(drawn[row], packed([list(map(int, members)) for members in alone]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: paper().count(["b"]), "unknown element 'b'; did you mean 'B'"),
        (lambda: paper().count("AB"), "must be a list"),
        (lambda: paper().count([1.5]), "string or an integer"),
        (lambda: paper().count([], tolerance=math.nan), "tolerance must be"),
        (lambda: paper().count([], method="tredy"), "did you mean 'treedy'"),
        (lambda: paper().sample([], size=-1), "size must be"),
        (lambda: paper().sample([], seed=-1), "seed must be"),
        (lambda: paper().count_many([16]), "bit 4"),
        (lambda: paper().count_many([0.5]), "unsigned"),
        (lambda: paper().count_many([1], any_of=[1, 2]), "any_of has 2"),
        (lambda: Collection.from_sets({(): -1}), "at least 0"),
        (lambda: Collection.from_sets({(): math.inf}), "finite"),
        (lambda: Collection.from_sets({(): 10**400}, log=True), "limit"),
        (lambda: Collection.from_sets({}, elements=["a", "a"]), "twice"),
        (lambda: Collection.from_sets({("\ud800",): 1}), "not valid Unicode"),
        (lambda: Collection.from_masks([1], [math.nan], 1), "finite"),
        (lambda: Collection.from_masks([1], [0, 0], 1), "shape"),
        (lambda: Collection.from_masks([1], [0], 65), "shape"),
        (lambda: treedy.generate("flat", 1000, 10), "limit"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(treedy.InvalidInputError, match=words):
        call()


@pytest.mark.parametrize("method", treedy.METHODS)
def test_a_budget_stops_every_method(method):
    collection = treedy.generate("flat", 20, 4, seed=1)
    with pytest.raises(treedy.WorkLimitError, match="100"):
        collection.count(collection.elements, 0, method, max_visited=100)
    assert collection.count(collection.elements, 0, method, max_visited=10**6).log_count == pytest.approx(
        collection.log_total
    )


def test_structures_are_built_once_and_counted():
    collection = treedy.generate("flat", 20, 4, seed=1)
    before, needed = collection.memory_bytes, collection.memory_to_prepare("hybrid")
    with ThreadPoolExecutor(4) as pool:
        counts = set(pool.map(lambda _: collection.count(range(12), 0.1, "hybrid").log_count, range(200)))
    assert len(counts) == 1
    assert (collection.memory_bytes, collection.memory_to_prepare("sorted")) == (before + needed, 0)
    assert needed > 0


def test_a_batch_keeps_its_order_and_names_its_bad_query():
    one, other = paper(), Collection.from_sets({("x",): 3})
    requests = [Request(one, ["B"]), Request(other, ["x"], method="exact"), Request(one, [], 0.5, "treedy")]
    assert [found.count for found in treedy.count_batch(requests)] == [150, 3, 80]
    for bad in (Request(one, ["x"]), Request(other, [])):
        with pytest.raises(treedy.InvalidInputError) as caught:
            treedy.sample_batch([*requests, bad])
        assert caught.value.index == 3


def test_equal_requests_of_a_batch_draw_apart_and_can_be_replayed():
    collection = paper()
    first, second = treedy.sample_batch([Request(collection, [*"ABCD"], size=30)] * 2, seed=1)
    assert first.samples != second.samples
    assert collection.sample([*"ABCD"], size=30, seed=second.seed).samples == second.samples
    assert 0 <= collection.sample([]).seed < 2**53


@pytest.mark.parametrize("kind", ["flat", "steep", "mixture", "shuffled"])
def test_generators(kind):
    sets = content_of(treedy.generate(kind, 9, 3, seed=1))
    assert sets == content_of(treedy.generate(kind, 9, 3, seed=1)) != content_of(treedy.generate(kind, 9, 3, seed=2))
    assert len(sets) == 1 + 9 + 36 + 84
    if kind in ("flat", "steep"):
        scale, singles = 10 if kind == "flat" else 200, {name: sets[frozenset(name)] for name in "012345678"}
        assert all(scale * (3 / 9 - 1) <= value <= scale * 3 / 9 for value in singles.values())
        assert all(value == pytest.approx(sum(map(singles.get, members))) for members, value in sets.items())
    else:
        mixture = content_of(treedy.generate("mixture", 9, 3, seed=1))
        assert sets[frozenset()] == pytest.approx(math.log(10))
        assert sorted((len(s), w) for s, w in sets.items()) == sorted((len(s), w) for s, w in mixture.items())
        assert (sets == mixture) == (kind == "mixture")


def test_the_tuned_tree_is_small_and_visits_less_as_the_tolerance_rises():
    collection = treedy.generate("flat", 40, 4, seed=1)
    visited = [collection.count(range(30), tolerance).visited for tolerance in (0, 1e-3, 0.1, 0.9)]
    assert visited == sorted(set(visited), reverse=True)
    assert collection.memory_bytes <= 20 * collection.set_count
