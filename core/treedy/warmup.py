"""Compiling the kernels ahead of their first use."""

import io

from treedy.bayes.network import Network
from treedy.bayes.scores import score_table
from treedy.bayes.table import Table
from treedy.formats import jkl, stored
from treedy.formats.reading import load
from treedy.progress import Progress, silent

_SCORES = b"3\nA 2\n-1 1 C\n-2 0\nB 1\n-1 0\nC 2\n-1 0\n-3 1 B\n"


def warm_up(*, progress: Progress = silent) -> None:
    """Compile every kernel, or load it from the cache, so that no later call waits for the compiler."""
    stage, table = "Compiling kernels", Table.from_array([[0, 1], [1, 1], [1, 0]])
    progress(stage, 0, 5)
    network = load(io.BytesIO(_SCORES))
    assert isinstance(network, Network)
    progress(stage, 1, 5)
    network["A"].sample(["C"], method="hybrid")
    progress(stage, 2, 5)
    network.mcmc(steps=1, chains=1, dags=1)
    progress(stage, 3, 5)
    list(jkl.write(network))
    load(io.BytesIO(b"".join(stored.write(network))))
    progress(stage, 4, 5)
    for score in ("bdeu", "bge"):
        score_table(table, score=score)
    progress(stage, 5, 5)
