"""What a run of any sampler finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.runtime.jit import Floats
from treedy.scoring.members import NO_PARENT

Dag = dict[str, list[str]]  # Each variable's parents.
Parents = NDArray[np.int32]  # Parent sets as rows of variables' numbers, in rising order, padded with NO_PARENT.


class Doubt(NamedTuple):
    """An arc on which the chains disagree, with the lowest and the highest of their probabilities."""

    parent: str
    child: str
    lowest: float
    highest: float


@dataclass(kw_only=True, repr=False, eq=False)
class Estimates:
    variables: list[str]
    arc_probabilities: Floats  # [parent, child]
    standard_errors: Floats | None  # Of the arcs. None if the run is too short to tell.
    ancestor_probabilities: Floats  # [ancestor, descendant]
    blanket_probabilities: Floats  # Symmetric.
    dags: list[Dag]
    sampled_parents: Parents  # [DAG, child, slot]: the DAGs, usually 2,000, behind ancestors, blankets and effects.
    best_dag: Dag  # The best that was found, which need not be the best there is.
    best_log_score: float
    mean_log_score: float  # Over the sampled DAGs.
    converged: bool
    verdict: str  # Whether to trust the run and what to try, in a few sentences.
    doubtful_arcs: list[Doubt]  # The worst first. Empty if the run has converged.
    max_disagreement: float | None  # The largest difference between two chains on any arc. None for one chain.
    r_hat: float | None  # Split R-hat of the traces after burn-in. None if they are too short, or stuck apart.
    trace: Floats  # A row a chain: the log score at each of `trace_steps`.
    trace_steps: list[int]
    moves: str  # `block` counts each DAG once. `tempered` and `swap` count it once for each order that it fits.
    precision: float | None  # The error aimed at. None if the number of steps was given, and for order-MCMC.
    acceptance_rate: float
    steps: int  # Of each chain, burn-in included.
    burn_in: int
    chains: int
    visited: int
    seed: int


def named_dags(names: Sequence[str], dags: Parents) -> list[Dag]:
    return [
        {name: [names[parent] for parent in row if parent != NO_PARENT] for name, row in zip(names, dag, strict=True)}
        for dag in dags.tolist()
    ]


def numbered_dags(names: Sequence[str], dags: Sequence[Dag]) -> Parents:
    numbers = {name: number for number, name in enumerate(names)}
    width = max((len(parents) for dag in dags for parents in dag.values()), default=0)
    rows = np.full((len(dags), len(names), max(width, 1)), NO_PARENT, np.int32)
    for row, dag in zip(rows, dags, strict=True):
        for child, parents in dag.items():
            if parents:
                row[numbers[child], : len(parents)] = sorted(numbers[parent] for parent in parents)
    return rows
