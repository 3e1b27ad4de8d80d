"""One runner of a race, in a process of its own, so that two versions of Treedy can take turns.

It is run by its path, with whichever `treedy` is on PYTHONPATH, and uses only what every version has. Its argument, if
any, is the design prototype's file, to be run in Treedy's place. Calls come pickled on stdin, and results go to stdout.
"""

import pickle
import runpy
import sys
import time
from typing import Any

import numpy as np

import treedy


class Library:
    def load(self, names: list[str], families: list[tuple[Any, Any]]) -> None:
        self._collections = [treedy.Collection.from_masks(*family, elements=names) for family in families]

    def count_many(self, queries: list[Any], tolerance: float) -> list[Any]:
        pairs = zip(self._collections, queries, strict=True)
        return [collection.count_many(masks, tolerance).log_count for collection, masks in pairs]

    def singly(self, call: str, queries: list[list[list[str]]]) -> None:
        for collection, lists in zip(self._collections, queries, strict=True):
            ask = getattr(collection, call)
            for query in lists:
                ask(query)


class Prototype:
    def __init__(self, path: str) -> None:
        self._module = runpy.run_path(path)

    def load(self, names: list[str], families: list[tuple[Any, Any]]) -> None:
        """It keeps arrays of its own for each variable, as `Library` does."""
        self._trees = [self._module["build"](masks, log_weights, 4096, 128, True) for masks, log_weights in families]

    def count_many(self, queries: list[Any], tolerance: float) -> list[Any]:
        pairs = zip(self._trees, queries, strict=True)
        return [self._module["run"](*tree, np.ascontiguousarray(masks), tolerance, 4)[0] for tree, masks in pairs]


def serve(runner: Library | Prototype) -> None:
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        name, arguments = pickle.load(sys.stdin.buffer)
        start = time.perf_counter()
        result = getattr(runner, name)(*arguments)
        pickle.dump((time.perf_counter() - start, result), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve(Prototype(sys.argv[1]) if sys.argv[1:] else Library())
