"""Compiling the kernels ahead of their first use."""

import io

from treedy.formats.reading import load
from treedy.formats.stored import treedy_file
from treedy.network import Network
from treedy.runtime.progress import Progress, silent

_SCORES = b"3\nA 2\n-1 1 C\n-2 0\nB 1\n-1 0\nC 2\n-3 0\n-1 1 B\n"


def warm_up(*, progress: Progress = silent) -> None:
    """Compile the kernels that load, query and save, or fetch them from the cache, so that no later call waits."""
    stage = "Compiling kernels"
    progress(stage, 0, 4)
    network = load(io.BytesIO(_SCORES))
    assert isinstance(network, Network)
    progress(stage, 1, 4)
    network["A"].sample(["C"], method="hybrid")
    progress(stage, 2, 4)
    network.mcmc(steps=1, chains=1, dags=1)
    progress(stage, 3, 4)
    load(io.BytesIO(b"".join(treedy_file.write(network))))
    progress(stage, 4, 4)
