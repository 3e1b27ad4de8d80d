"""Batches by arrays, on collections and networks: against brute force, on threads, and when they go wrong."""

import itertools
import multiprocessing
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import treedy
from tests import naive
from tests.samples import FAMILIES, network_of, random_families
from treedy.collection import network_queries
from treedy.index import slices


def sparse_families(rng, count):
    names = [f"v{number}" for number in range(count)]
    return {
        child: {frozenset(): -9.0}
        | {frozenset(rng.choices(names, k=rng.randint(1, 3))) - {child}: rng.uniform(-9, 0) for _ in range(sets)}
        for child, sets in zip(names, itertools.cycle([3, 80]))
    }


@pytest.fixture(scope="module")
def network():
    return network_of(random_families(random.Random(1), [f"v{number}" for number in range(20)], 6))


@pytest.fixture(scope="module")
def long_batch():
    rng = np.random.default_rng(1)
    return rng.integers(20, size=60_000), rng.integers(2**20, size=60_000, dtype=np.uint64)


@pytest.mark.parametrize("method", ["auto", "hybrid"])
@pytest.mark.parametrize("count", [1, 9, 64, 140])
def test_a_network_against_brute_force(count, method):
    rng = random.Random(count)
    families = sparse_families(rng, count)
    network, names = network_of(families), list(families)
    variables = [rng.randrange(count) for _ in range(60)]
    queries, wanted = ([rng.sample(names, rng.randint(0, count)) for _ in variables] for _ in range(2))
    for any_of in (None, wanted):
        restriction = any_of and naive.packed(any_of, names)
        found = network.count_many(variables, naive.packed(queries, names), 0.05, method, any_of=restriction)
        for row, (log_count, log_upper_bound, _) in enumerate(found.to_array()):
            exact = naive.log_count(families[names[variables[row]]], queries[row], any_of and any_of[row])
            naive.assert_guarantee(log_count, log_upper_bound, exact, 0.05)
    drawn = network.sample_many(variables, naive.packed(queries, names), method=method, size=2, seed=7)
    for row, query in enumerate(queries):
        alone = network[names[variables[row]]].sample(query, method=method, size=2, seed=7 + row)
        assert np.array_equal(drawn.samples[row], naive.packed(alone.samples, names))
        assert (drawn.log_count[row], drawn.visited[row]) == (alone.log_count, alone.visited)


@pytest.mark.parametrize("count", [1, 9, 140])
def test_orders_against_brute_force(count, monkeypatch):
    monkeypatch.setattr(network_queries, "_WORDS_AT_ONCE", 30)
    rng = random.Random(count)
    families = sparse_families(rng, count)
    network, names = network_of(families), list(families)
    orders = np.array([rng.sample(range(count), count) for _ in range(7)], np.uint8)
    named, found = [[names[number] for number in order] for order in orders], network.score_many(orders, 0.1)
    for row, order in enumerate(named):
        exact = sum(naive.log_count(families[child], order[:place]) for place, child in enumerate(order))
        naive.assert_guarantee(found.log_count[row], found.log_upper_bound[row], exact, 0.1)
    assert found.visited.tolist() == [score.visited for score in network.score_orders(named, 0.1)]
    assert network.score_many(orders, 0.1, max_visited=found.visited.sum()).visited.sum() == found.visited.sum()
    with pytest.raises(treedy.WorkLimitError, match=f"{found.visited.sum() - 1:,}"):
        network.score_many(orders, 0.1, max_visited=found.visited.sum() - 1)


def test_plain_counts_are_those_of_single_calls():
    collection = treedy.Collection.from_sets({("a",): np.log(200), ("b",): 5000}, log=True)
    assert np.array_equal(collection.count_many([0, 1, 2]).count, [0, 200, np.nan], equal_nan=True)


def test_empty_batches(network):
    assert network.count_many([], []).to_array().shape == network.score_many([]).to_array().shape == (0, 3)
    assert network.sample_many([], [], size=2).samples.shape == (0, 2)
    assert network.sample_many([1], [1], size=0).samples.shape == (1, 0)


def test_threads_and_order_do_not_show(network, long_batch):
    variables, masks = long_batch
    one = network.sample_many(variables, masks, size=2, seed=3, threads=1)
    with ThreadPoolExecutor(3) as pool:
        for many in pool.map(lambda n: network.sample_many(variables, masks, size=2, seed=3, threads=n), [2, 3, 7]):
            assert np.array_equal(one.samples, many.samples) and np.array_equal(one.to_array(), many.to_array())
    for variable in (0, 19):
        alone = network[f"v{variable}"].count_many(masks[variables == variable], threads=2)
        assert np.array_equal(alone.to_array(), one.to_array()[variables == variable])


@pytest.mark.parametrize("threads", [1, 3])
def test_the_budget_is_that_of_the_whole_batch(network, long_batch, threads):
    visited = int(network.count_many(*long_batch).visited.sum())
    assert network.count_many(*long_batch, max_visited=visited, threads=threads).visited.sum() == visited
    with pytest.raises(treedy.WorkLimitError):
        network.count_many(*long_batch, max_visited=visited - 1, threads=threads)


class Left(Exception):
    pass


@pytest.mark.parametrize("call", ["count_many", "sample_many", "score_many", "count_batch", "sample_batch"])
def test_progress_stops_a_long_batch_and_a_short_one_never_reports(network, long_batch, call, monkeypatch):
    monkeypatch.setattr(slices, "LONGEST_SLICE", 100_000)
    reports = []

    def leave(stage, done, total):
        reports.append((threading.current_thread(), done, total))
        if len(reports) == 2:
            raise Left

    def ask(rows):
        if call.endswith("batch"):
            return getattr(treedy, call)([treedy.Request(network["v0"], network.variables)] * rows, progress=leave)
        arrays = [np.tile(np.arange(20), (rows, 1))] if call == "score_many" else [part[:rows] for part in long_batch]
        return getattr(network, call)(*arrays, threads=1, progress=leave)

    ask(3)
    assert not reports
    with pytest.raises(Left):
        ask(4000)
    (thread, earlier, _), (_, later, total) = reports
    assert (thread, total) == (threading.current_thread(), 4000) and 0 < earlier < later < total


def test_a_helper_that_fails_fails_the_batch():
    helped = threading.Event()

    def answer(first, end, budget, pause):
        if threading.current_thread() is not caller:
            helped.set()
            raise MemoryError
        assert first == 0 or helped.wait(60)
        return first + 1, 1, 10**6

    caller = threading.current_thread()
    with pytest.raises(MemoryError):
        slices.answer_in_slices(answer, 100, 1000, 2, lambda *_: None)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_has_threads_and_seeds_of_its_own(network, long_batch):
    def ask():
        return network.count_many(*long_batch, threads=2).log_count.sum(), network["v0"].sample([]).seed

    ask()
    fork = multiprocessing.get_context("fork")
    receiver, sender = fork.Pipe(duplex=False)
    child = fork.Process(target=lambda: sender.send(ask()))
    child.start()
    total, seed = ask()
    assert receiver.poll(60)
    childs_total, childs_seed = receiver.recv()
    child.join()
    assert childs_total == total and childs_seed != seed


@pytest.mark.parametrize(
    ("call", "index", "words"),
    [
        (lambda n: n.count_many([0, 3], [0, 0]), 1, "variable 3, but the numbers are 0 to 2"),
        (lambda n: n.count_many([0, 0, -1], [0, 0, 0]), 2, "variable -1"),
        (lambda n: n.count_many(np.array([2**63], np.uint64), [0]), 0, f"variable {2**63}"),
        (lambda n: n.count_many([0, 1, 2], [7, 8, 16]), 1, "query_masks use bit 3 in row 1"),
        (lambda n: n.count_many([0, 1], [7, -1]), 1, "negative"),
        (lambda n: n.count_many([0, 1], [7, 7], any_of=[0, 8]), 1, "any_of use bit 3 in row 1"),
        (lambda n: n["A"].sample_many([0, 2**63]), 1, "bit 63"),
        (lambda n: n.sample_many([2, 1, 0], [7, 7, 7], any_of=[2, 0, 0]), 1, "nothing to draw"),
        (lambda n: n.score_many([[0, 1, 2], [2, 1, 2]]), 1, r"repeats 2 \('C'\)"),
        (lambda n: n.score_many([[0, 1, 2], [0, 1, 2], [0, 3, 1]]), 2, "holds 3"),
        (lambda n: n.score_many([[-1, 1, 2]]), 0, "holds -1"),
        (lambda n: n.score_many([0, 1, 2]), None, "shape"),
        (lambda n: n.score_many([[0, 1, 2], [0]]), None, "array of integers"),
        (lambda n: n.score_many([[*"ABC"]]), None, "must be integers"),
        (lambda n: n.count_many([0.0], [0]), None, "must be integers"),
        (lambda n: n.count_many([0], [0, 0]), None, "2 queries, but 1 variables"),
        (lambda n: n.count_many(0, [0]), None, "a number for each query"),
        (lambda n: n.count_many([0], [0], threads=0), None, "threads must be"),
        (lambda n: n.score_many([], method="best"), None, "method must be"),
    ],
)
def test_bad_input_names_its_row_and_its_cause(call, index, words):
    with pytest.raises(treedy.InvalidInputError, match=words) as caught:
        call(network_of(FAMILIES))
    assert caught.value.index == index
