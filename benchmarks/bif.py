"""True networks: their arcs, and tables sampled from them."""

import graphlib
import gzip
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from treedy.runtime.jit import Floats


class TrueNetwork:
    """A gzipped BIF file, as the bnlearn repository writes them."""

    def __init__(self, path: Path) -> None:
        text = gzip.decompress(path.read_bytes()).decode()
        declared = re.findall(r"variable (\S+) \{\s*type discrete \[ \d+ \] \{ ([^}]*) \}", text)
        self._states = {name: states.split(", ") for name, states in declared}
        self._parents: dict[str, list[str]] = {}
        self._tables: dict[str, Floats] = {}
        for child, given, body in re.findall(r"probability \( (\S+) (?:\| ([^)]*) )?\) \{([^}]*)\}", text):
            parents = self._parents[child] = given.split(", ") if given else []
            table = self._tables[child] = np.empty([len(self._states[name]) for name in (*parents, child)])
            for states, chances in re.findall(r"(?:table|\((.*)\)) ([^;]*);", body):
                cell = tuple(map(list.index, map(self._states.__getitem__, parents), states.split(", ")))
                table[cell] = np.array(chances.split(", "), np.float64)

    def arcs(self, names: list[str]) -> NDArray[np.bool_]:
        """[parent, child]"""
        return np.array([[parent in self._parents[child] for child in names] for parent in names])

    def write_sample(self, rows: int, seed: int, path: Path) -> Path:
        """A line of names, a line of arities, and the rows."""
        random, columns = np.random.default_rng(seed), dict[str, NDArray[np.int64]]()
        for name in graphlib.TopologicalSorter(self._parents).static_order():
            ends = self._tables[name][tuple(columns[parent] for parent in self._parents[name])].cumsum(axis=-1)
            columns[name] = (random.random((rows, 1)) * ends[..., -1:] >= ends).sum(axis=1)
        header = "\n".join(
            " ".join(line) for line in (self._states, (str(len(each)) for each in self._states.values()))
        )
        np.savetxt(path, np.stack([columns[name] for name in self._states], axis=1), "%d", header=header, comments="")
        return path
