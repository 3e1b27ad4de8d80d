"""The four artificial weight functions of the paper's section 4.1, on all subsets of at most k of n elements."""

import math

import numpy as np

from treedy.collection.collection import Collection, collection_of
from treedy.index.ground import Ground
from treedy.index.sets import Sets, check_size
from treedy.index.subsets import subset_masks, subset_sums
from treedy.kernels.bits import words_for
from treedy.runtime.arguments import checked_choice, checked_integer, seed_or_random
from treedy.runtime.limits import MAX_ELEMENTS
from treedy.runtime.memory import require_memory, within_memory
from treedy.runtime.progress import Progress, silent

KINDS = ("flat", "steep", "mixture", "shuffled")
FLAT, STEEP = 10.0, 200.0  # The paper's lambda.


@within_memory("generating the sets")
def generate(kind: str, n: int, k: int, seed: int | None = None, *, progress: Progress = silent) -> Collection:
    """A `flat`, `steep`, `mixture` or `shuffled` collection over the elements "0" to "n - 1"."""
    checked_choice("kind", kind, KINDS)
    n = checked_integer("n", n, 1, MAX_ELEMENTS)
    k = min(checked_integer("k", k, 0), n)
    starts = [0]
    for size in range(k + 1):
        starts.append(starts[-1] + math.comb(n, size))
        check_size(starts[-1], words_for(n))
    require_memory(starts[-1] * (32 + 16 * words_for(n)), f"generating {starts[-1]:,} sets")
    random = np.random.default_rng(seed_or_random(seed))
    if kind in ("flat", "steep"):
        parts = [(FLAT if kind == "flat" else STEEP, k)]
    else:
        parts = [(scale, positives) for scale in (FLAT, STEEP) for positives in range(k - 1, k + 4)]
    log_weights = np.full(starts[-1], -np.inf)
    for done, (scale, positives) in enumerate(parts):
        progress("Weighing sets", done, len(parts))
        terms = scale * random.uniform(positives / n - 1, positives / n, n)
        np.logaddexp(log_weights, subset_sums(terms, k), out=log_weights)
    if kind == "shuffled":
        for size in range(k + 1):
            random.shuffle(log_weights[starts[size] : starts[size + 1]])
    progress("Building the tree", 0, None)
    return collection_of(Ground(range(n)), Sets(np.arange(n), subset_masks(np.arange(n), n, k), log_weights))
