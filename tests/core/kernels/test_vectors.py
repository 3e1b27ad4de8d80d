import platform
import re

import numba
import numpy as np
import pytest

import treedy
from treedy.index.layout import Query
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
