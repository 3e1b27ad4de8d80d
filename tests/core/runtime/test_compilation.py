import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import treedy
from tests.servers import environment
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


def test_a_change_to_any_kernel_file_changes_the_cache(tmp_path):
    shutil.copytree(Path(treedy.__file__).parent, tmp_path / "treedy")

    def cache_folder():
        code = "import treedy.runtime.jit as jit; print(jit._CACHE_PATH)"
        return subprocess.check_output([sys.executable, "-c", code], env=environment(PYTHONPATH=str(tmp_path)))

    before = cache_folder()
    with (tmp_path / "treedy/kernels/vectors.py").open("a") as callee:
        callee.write("# changed\n")
    assert cache_folder() != before


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    code = "import numpy as np, treedy.index.sets as s; print(s.first_occurrences(np.zeros((2, 1), np.uint64)))"
    env = environment(TREEDY_CACHE_DIR=str(tmp_path / "file/cache"))
    assert subprocess.check_output([sys.executable, "-c", code], env=env, text=True) == "[0 0]\n"
