import platform
import re

import numba
import numpy as np
import pytest

import treedy
from treedy.index.layout import ENTRY, Query
from treedy.index.methods import tuned_tree


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the instruction names are those of x86")
def test_the_block_loop_is_vector_code():
    scan = numba.njit(lambda masks, weights, blocks, query: tuned_tree._scan(masks, weights, blocks[0], 1, query))
    forest, nothing = treedy.generate("flat", 5, 5, seed=1)._engine.forest, np.zeros(1, np.uint64)
    total = scan(forest.masks, forest.weights, forest.entries, Query(nothing, nothing, False, 0.0, 0, False))
    assert total == pytest.approx(forest.weights.sum())
    assembly = scan.inspect_asm(scan.signatures[0])
    assert len(re.findall(r"addpd", assembly)) >= 4
    assert re.search(r"ptestnmq|pcmpeq[qd]", assembly)


@pytest.mark.parametrize("words", [1, 2, 3])
@pytest.mark.parametrize("restricted", [False, True])
def test_a_block_of_any_length_adds_its_matching_sets_and_nothing_beyond(words, restricted):
    rng = np.random.default_rng(words)
    masks = np.bitwise_and.reduce(rng.integers(2**64, size=(3, 100, words), dtype=np.uint64))
    absent, wanted = np.uint64(1) << rng.integers(64, size=(2, words), dtype=np.uint64)
    matches = ~(masks & absent).any(axis=1) & ((masks & wanted).any(axis=1) | (not restricted))
    for size in range(1, 51):
        weights, block = np.full(100, np.nan), np.array([(0.0, 3, size)], ENTRY)
        weights[3 : 3 + size] = 2.0 ** np.arange(size)  # So the sum tells exactly which were added.
        found = scan_first(masks.reshape(-1), weights, block, words, Query(absent, wanted, restricted, 0.0, 0, False))
        assert found == np.nansum(weights[matches])


@numba.njit
def scan_first(masks, weights, blocks, words, query):
    return tuned_tree._scan(masks, weights, blocks[0], words, query)
