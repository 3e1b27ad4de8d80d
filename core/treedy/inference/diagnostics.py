"""Whether Markov chains agree, and how far their average may be from the truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from treedy.errors import listed, quote
from treedy.inference.estimates import Doubt
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.options import option

MAX_CHAINS = 1024
MAX_R_HAT = 1.1  # Traces with a higher R-hat do not look alike.
MAX_DISAGREEMENT = 0.1  # Converged chains differ by no more on any arc.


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


def batch_errors(batches: Sequence[Floats], lengths: Sequence[int]) -> Floats:
    """The standard errors of the mean of some batches, each of which is a mean over `length` moves: a row a chain.

    A batch's variance is taken to fall with its length, and is measured about the mean of all chains.
    """
    chains, total = len(batches[0]), sum(lengths)
    mean = sum(length * batch.mean(axis=0, dtype=np.float64) for batch, length in zip(batches, lengths, strict=True))
    squares = (
        length * np.square(batch - mean / total).sum(axis=0) for batch, length in zip(batches, lengths, strict=True)
    )
    return np.asarray(np.sqrt(sum(squares) / max(chains * len(batches) - 1, 1) / (chains * total)))


def chain_errors(chains: Floats) -> Floats:
    """The standard errors of the mean of independent chains. Noisy, but right even if each is stuck."""
    return np.asarray(chains.std(axis=0, ddof=1) / math.sqrt(len(chains)))


def doubts(
    names: Sequence[str], parents: Integers, children: Integers, chains: Floats, unsure: Integers
) -> list[Doubt]:
    """The arcs numbered in `unsure`, with the widest disagreement first. `chains` has a row a chain."""
    lowest, highest = chains[:, unsure].min(axis=0), chains[:, unsure].max(axis=0)
    return [
        Doubt(names[parents[unsure[at]]], names[children[unsure[at]]], float(lowest[at]), float(highest[at]))
        for at in np.argsort(lowest - highest, kind="stable")
    ]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a verdict rests on."""

    converged: bool
    disagreement: float | None
    r_hat: float | None
    doubtful_arcs: list[Doubt]
    error: float | None = None  # What the worst arc may be off by.
    precision: float | None = None

    def verdict(self, chains: int, steps: int, seed: int) -> str:
        r_hat = "unknown" if self.r_hat is None else f"{self.r_hat:.3f}"
        return f"{self._finding(steps)} ({chains} x {steps:,} steps, R-hat {r_hat}, seed {seed})"

    def _finding(self, steps: int) -> str:
        longer = option("steps", 4 * max(steps, 10_000))
        if self.disagreement is None:
            return f"Not converged: one chain cannot show it. Use {option('chains', 2)} or more."
        if self.converged:
            text = f"Converged: the chains agree within {self.disagreement:.3f} on every arc"
            if self.error is None:
                return f"{text}."
            text += f", and their average should be within {max(self.error, 0.001):.3f}."
            missed = self.precision is not None and self.error > self.precision
            return f"{text} The run stopped before it reached {self.precision:g}; try {longer}." if missed else text
        if not self.doubtful_arcs:
            return f"Not converged: the chains agree on the arcs, but their scores have not settled. Try {longer}."
        arcs = (
            f"{quote(arc.parent)} -> {quote(arc.child)} ({arc.lowest:.2f} to {arc.highest:.2f})"
            for arc in self.doubtful_arcs
        )
        count = f"{len(self.doubtful_arcs):,} arc{'s' * (len(self.doubtful_arcs) > 1)}"
        return (
            f"Not converged: the chains disagree on {count}: {listed(arcs)}. They agree on the others. "
            f"Try {longer}, fewer parents, or prior knowledge of these arcs."
        )
