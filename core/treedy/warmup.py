"""Compiling the kernels ahead of their first use, by using them on tiny inputs."""

import io
from collections.abc import Callable

from treedy.formats.reading import load
from treedy.formats.stored import treedy_file
from treedy.learning.score_table import score_table
from treedy.network import Network
from treedy.runtime.arguments import checked_choice
from treedy.runtime.progress import Progress, silent
from treedy.tables.reading import read_table

_SCORES = b"3\nA 2\n-1 1 C\n-2 0\nB 1\n-1 0\nC 2\n-3 0\n-1 1 B\n"
_TABLE = b"A,B,C,D,E\n" + b"".join(b"%d,%d,%d,%d,%d\n" % (r % 2, r % 3, r % 4, r % 5, r % 7) for r in range(40))


def _score(score: str) -> None:
    score_table(read_table(io.BytesIO(_TABLE)), score=score, search="grown", seed=1)


_STEPS: dict[str, list[Callable[[Network], object]]] = {
    "files": [lambda network: load(io.BytesIO(b"".join(treedy_file.write(network))))],
    "queries": [
        lambda network: network.sample_dags(["B", "C", "A"]),
        lambda network: network["A"].heaviest(["C"]),
        lambda network: (network.sample_many([0], [0]).count, network.score_many([[0, 1, 2]]), network.digest),
    ],
    "methods": [lambda network: network["A"].count(["C"], method="hybrid")],
    "mcmc": [lambda network: network.mcmc(steps=1, chains=1, dags=1)],
    "posterior": [lambda network: network.posterior(steps=1, chains=1, dags=1)],
    "scoring": [lambda _: _score("bdeu"), lambda _: _score("mixed")],
}


def warm_up(*parts: str, progress: Progress = silent) -> None:
    """Compile kernels, or fetch them from the cache, so that no later call waits for them.

    The parts are `files` (loading and saving), `queries` (all of them, by the method `auto`), `methods` (the paper's),
    `mcmc`, `posterior` and `scoring`. By default, all are compiled.
    """
    steps = [step for part in parts or _STEPS for step in _STEPS[checked_choice("a part", part, _STEPS)]]
    stage, total = "Compiling kernels", len(steps) + 1
    progress(stage, 0, total)
    network = load(io.BytesIO(_SCORES))
    assert isinstance(network, Network)
    for done, step in enumerate(steps, 1):
        progress(stage, done, total)
        step(network)
    progress(stage, total, total)
