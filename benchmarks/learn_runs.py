"""Running `treedy learn` as a user does, and comparing its links with a true network."""

import json
import os
import subprocess
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.queries import Row
from benchmarks.servers import COMMAND
from treedy.runtime.jit import Floats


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
    command, start = [*COMMAND, "learn", str(table), "-o", str(scratch / "out"), *map(str, flags)], time.perf_counter()
    quiet, pipe = subprocess.DEVNULL, subprocess.PIPE
    with subprocess.Popen(command, stdout=quiet, stderr=pipe, text=True, env=os.environ | environment) as process:
        said = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(said)
    seconds = time.perf_counter() - start
    return Learnt(seconds, usage.ru_maxrss * 1.024e-3, json.loads((scratch / "out/run.json").read_text()))


def recovery(found: NDArray[np.bool_], truth: NDArray[np.bool_]) -> Row:
    """Of the links, whichever way they point."""
    found, truth = found | found.T, truth | truth.T
    right = int((found & truth).sum())
    return {"precision": right / max(int(found.sum()), 1), "recall": right / int(truth.sum())}
