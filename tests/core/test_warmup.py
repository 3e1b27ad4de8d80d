"""Each part of the warm-up covers its calls, and a command compiles nothing that it does not use."""

import json
import subprocess
import sys

import pytest

import treedy
from tests.servers import environment

# Prints the kernels that are in memory after each piece of code, whether compiled or fetched from the cache.
WATCH = """
import io, json, sys, numba, numpy as np, treedy
def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("treedy.")]
    found = [value for module in modules for value in vars(module).values() if numba.extending.is_jitted(value)]
    return sorted({f"{each.__module__}.{each.__name__}{kinds}" for each in found for kinds in each.signatures})
stages = []
for code in sys.argv[1:]:
    exec(code)
    stages.append(loaded())
print(json.dumps(stages))
"""
QUERIES = """
network = treedy.load(io.BytesIO(b"2\\nA 2\\n-1 1 B\\n-2 0\\nB 1\\n-1 0\\n"))
for size in (1, 300):
    network["A"].sample(["B"], size=size, any_of=["B"]), network["A"].heaviest(["B"], size, any_of=[], max_visited=99)
    network["A"].sample_many(np.ones((size, 2), "i4")[:, 0], size=size), network.sample_dags([*"AB"], size=size)
network["A"].marginals([]), network["A"].digest, network["A"].log_total, list(network["A"].items())
treedy.sample_batch([treedy.Request(network["B"], [])] * 2), treedy.count_batch([treedy.Request(network["B"], [])])
network.count_many(np.ones(3, "u1"), [0, 1, 2], any_of=[1, 1, 1]).count, network.score_many(np.eye(2, dtype="u8"))
network.score_orders([[*"AB"]])
"""
LEARN = "treedy.learn(treedy.Table.from_array(np.eye(9, 3, dtype=int), [*'ABC']), steps=10)"


def kernels_after(*pieces):
    return json.loads(subprocess.check_output([sys.executable, "-c", WATCH, *pieces], env=environment()))


def test_the_part_for_queries_covers_every_query_and_leaves_out_the_rest():
    warmed, used = kernels_after("treedy.warm_up('queries')", QUERIES)
    assert used == warmed
    assert any("answer_tuned" in name for name in warmed)
    assert not any("answer_as_in_paper" in name or ".inference." in name for name in warmed)


def test_learning_needs_no_kernel_of_the_trees():
    (used,) = kernels_after(LEARN)
    assert used and not any("index.dispatch" in name or "index.methods" in name for name in used)


def test_after_all_parts_learning_waits_for_nothing():
    measured = "treedy.learn(io.BytesIO(b'A,B\\n1.5,2.1\\n0.2,0.7\\n3.1,2.9\\n0.4,1.1'), steps=10, prune=0.1).files()"
    warmed, _, used = kernels_after("treedy.warm_up()", LEARN, measured)
    assert used == warmed


def test_progress_and_an_unknown_part():
    reports = []
    treedy.warm_up("files", progress=lambda stage, done, total: reports.append((done, total)))
    assert reports == [(0, 2), (1, 2), (2, 2)]
    with pytest.raises(treedy.InvalidInputError, match="did you mean 'queries'"):
        treedy.warm_up("querys")
