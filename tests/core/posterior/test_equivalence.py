import graphlib
import itertools

import numpy as np
import pytest

from tests.core.posterior.by_hand import arcs_of, posterior_of


def is_acyclic(arcs):
    sorter = graphlib.TopologicalSorter()
    for parent, child in arcs:
        sorter.add(child, parent)
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return False
    return True


def colliders(arcs):
    linked = {frozenset(arc) for arc in arcs}
    pairs = itertools.permutations(arcs, 2)
    return {(one, child, other) for (one, child), (other, its) in pairs if its == child and {one, other} not in linked}


def shared_by_the_class(arcs, kept):
    """The arcs of every DAG with the same skeleton and colliders, and with the `kept` arcs."""
    choices = itertools.product(*([arc] if arc in kept else [arc, arc[::-1]] for arc in arcs))
    own = colliders(arcs)
    return set.intersection(*(set(dag) for dag in choices if colliders(dag) == own and is_acyclic(dag)))


def directed(names, arcs, **scoring):
    cpdag = posterior_of(names, [arcs], scoring=scoring).cpdag
    assert sorted((link.parent, link.child) for link in cpdag) == sorted(arcs)
    return {(link.parent, link.child) for link in cpdag if link.directed}


def test_the_cpdag_is_what_the_enumerated_class_shares():
    random = np.random.default_rng(1)
    for trial in range(400):
        order = random.permutation(list("abcde")).tolist()
        arcs = [arc for arc in itertools.combinations(order, 2) if random.random() < 0.6]
        required, banned = ([arc for arc in arcs if trial % 2 and random.random() < 0.12] for _ in range(2))
        targets = [order[index] for index in range(5) if trial % 4 == 3 and random.random() < 0.15]
        cut = [arc for arc in arcs if (arc[0] in targets) != (arc[1] in targets)]
        scoring = {"required": required, "forbidden": [arc[::-1] for arc in banned], "interventions": [targets]}
        assert directed("abcde", arcs, **scoring) == shared_by_the_class(arcs, {*required, *banned, *cut}), scoring


@pytest.mark.parametrize(
    ("arcs", "scoring", "expected"),
    [
        ("ab bc", {}, ""),
        ("ab bc", {"tiers": [["a"], ["b"]]}, "ab bc"),
        ("ab bc", {"interventions": [["c"]]}, "bc"),
        ("ab bc", {"interventions": [["a", "b", "c"]]}, ""),
        ("ab bc", {"interventions": "a foreign file's text"}, ""),
        ("ac ad ab cd db", {"required": [["c", "d"]]}, "cd db ab"),  # Only the fourth rule gives a -> b.
    ],
)
def test_knowledge_and_experiments_direct_arcs(arcs, scoring, expected):
    assert directed("abcd", arcs_of(arcs), **scoring) == set(arcs_of(expected))
