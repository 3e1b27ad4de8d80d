"""The SplitMix64 generator. Its state is one word, passed explicitly, so a seed gives the same draws everywhere."""

from typing import Any

import numpy as np

from treedy.runtime.jit import inline

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inline
def seeded(seed: Any) -> np.uint64:
    """A scrambled seed, so that neighbouring seeds start far apart."""
    mixed = np.uint64(seed)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inline
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a number in [0, 1)."""
    state += _INCREMENT
    return state, float(np.int64(seeded(state) >> np.uint64(11)) * 2.0**-53)
