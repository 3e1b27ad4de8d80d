"""Whether Markov chains agree."""

import math

import numpy as np

from treedy.runtime.jit import Floats

MAX_R_HAT = 1.1  # Traces with a higher R-hat do not look alike.


def split_r_hat(traces: Floats, resolution: float) -> float | None:
    """Gelman and Rubin's ratio, over the halves of each trace. Scores closer than `resolution` count as equal."""
    half = traces.shape[1] // 2
    if half < 2:
        return None
    halves = np.concatenate([traces[:, :half], traces[:, -half:]])
    if np.ptp(halves) <= resolution + 1e-12 * (1 + np.abs(halves).max()):
        return 1.0
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    return math.sqrt((half - 1) / half + between / within) if within > 0 else None
