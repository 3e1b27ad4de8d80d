"""A chain's first DAG."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from treedy.errors import ZeroWeightError, listed, quote
from treedy.inference.dags.chain import SetNumbers
from treedy.inference.dags.space import Space
from treedy.runtime.jit import Floats, Integers, kernel
from treedy.scoring.members import Members


def first_dag(space: Space, names: Sequence[str], random: np.random.Generator) -> SetNumbers:
    """The best DAG of a random order. A variable that has no parent set among those before it waits for a later turn.

    Placing a variable never hinders another, so this fails only if there is no DAG at all.
    """
    dag, placed = np.zeros(len(names), np.int32), np.arange(len(names) + 1) == len(names)
    groups = space.first_groups, space.cores.view(np.uint16), space.log_totals
    while _place(*groups, random.permutation(np.flatnonzero(~placed)), placed, dag):
        pass
    if waiting := [quote(names[variable]) for variable in np.flatnonzero(~placed).tolist()]:
        cause = f"each parent set of {listed(waiting)} has weight zero, or leads to a cycle"
        raise ZeroWeightError(f"there is no DAG of positive weight: {cause}")
    return space.first_sets[dag].astype(np.int32)


@kernel
def _place(
    first_groups: Integers,
    cores: Members,
    log_totals: Floats,
    order: Integers,
    placed: NDArray[np.bool_],
    groups: SetNumbers,
) -> int:
    count = 0
    for variable in order:
        heaviest = -np.inf
        for group in range(first_groups[variable], first_groups[variable + 1]):
            fits = log_totals[group] > heaviest
            for parent in cores[group]:
                fits &= placed[parent]
            if fits:
                groups[variable], heaviest = group, log_totals[group]
        placed[variable] = heaviest > -np.inf
        count += placed[variable]
    return count
