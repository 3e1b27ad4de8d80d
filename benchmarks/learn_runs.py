"""Running `treedy learn` as a user does, and comparing its links with a true network."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.queries import Row
from benchmarks.servers import COMMAND
from treedy.runtime.jit import Floats

# A child's peak memory starts at the size of its parent, so a small process stands between.
_WATCHING = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Learnt(NamedTuple):
    seconds: float
    megabytes: float
    run: dict[str, Any]

    @property
    def arcs(self) -> Floats:
        return np.array(self.run["arc_probabilities"], np.float64)

    @property
    def links(self) -> Floats:
        return self.arcs + self.arcs.T

    def row(self) -> Row:
        shown = {key: self.run[key] for key in ("converged", "max_disagreement", "mean_log_score")}
        return {"seconds": self.seconds, "megabytes": self.megabytes} | shown


def learnt(table: Path, scratch: Path, *flags: object, **environment: str) -> Learnt:
    """From the start of the process to the last file, with its peak memory."""
    command = [sys.executable, "-Sc", _WATCHING, *COMMAND, "learn", table, "-o", scratch / "out", *flags]
    start = time.perf_counter()
    ended = subprocess.run([*map(str, command)], capture_output=True, text=True, env=os.environ | environment)
    seconds = time.perf_counter() - start
    if ended.returncode:
        raise RuntimeError(ended.stderr)
    return Learnt(seconds, int(ended.stdout) * 1.024e-3, json.loads((scratch / "out/run.json").read_text()))


def recovery(found: NDArray[np.bool_], truth: NDArray[np.bool_]) -> Row:
    """Of the links, whichever way they point."""
    found, truth = found | found.T, truth | truth.T
    right = int((found & truth).sum())
    return {"precision": right / max(int(found.sum()), 1), "recall": right / int(truth.sum())}
