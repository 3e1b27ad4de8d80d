"""Taking from one DAG the parts in which it is clearly better than another."""

import graphlib

import numpy as np

from treedy.inference.dags.chain import SetNumbers
from treedy.inference.dags.space import Space

# In log weight. A smaller gain is not taken: the lower mode may be the wider one, and chains that all left it would
# agree on a wrong answer.
CLEAR_GAIN = 6.0


def crossed(space: Space, own: SetNumbers, other: SetNumbers) -> SetNumbers:
    """`own`, with each connected part of the difference taken from `other` if that is a clear gain."""
    gains, child = space.log_weights[other] - space.log_weights[own], own
    for part in _parts(space, own, other):
        if gains[part].sum() > CLEAR_GAIN:
            trial = child.copy()
            trial[part] = other[part]
            child = trial if _is_acyclic(space, trial) else child
    return other if gains[child != other].sum() > CLEAR_GAIN else child


def _parts(space: Space, own: SetNumbers, other: SetNumbers) -> list[list[int]]:
    """The variables whose parents differ, grouped by the arcs of either DAG."""
    parts = {variable: [variable] for variable in np.flatnonzero(own != other).tolist()}
    for variable in list(parts):
        for parent in space.members[[own[variable], other[variable]]].ravel().tolist():
            if parent in parts and parts[parent] is not parts[variable]:
                smaller, larger = sorted((parts[parent], parts[variable]), key=len)
                larger += smaller
                parts.update(dict.fromkeys(smaller, larger))
    return [part for variable, part in parts.items() if part[0] == variable]


def _is_acyclic(space: Space, dag: SetNumbers) -> bool:
    try:
        graphlib.TopologicalSorter(dict(enumerate(space.members[dag].tolist()))).prepare()
    except graphlib.CycleError:
        return False
    return True
