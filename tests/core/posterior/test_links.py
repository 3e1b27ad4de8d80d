import itertools
import pickle

import networkx as nx
import numpy as np
import pytest

import treedy
from tests.core.posterior.by_hand import arcs_of, posterior_of


def of(variables, *dags, **fields):
    return posterior_of(variables, [arcs_of(dag) for dag in dags], **fields)


def drawn(found, threshold=0.5):
    links = found.consensus(threshold)
    return {f"{link.parent}>{link.child}" if link.directed else "-".join(sorted(link[:2])) for link in links}


def test_a_link_that_is_split_evenly_is_kept_without_a_direction():
    found = of("abc", *["ab"] * 12, *["ba"] * 12, "")
    assert found.consensus() == [("a", "b", 0.96, 0.5, False)]
    assert found.consensus(0.96) == found.consensus(0) != found.consensus(0.97) == []
    assert "0.960  a -- b  (direction open)" in found.summary()


def test_counting_equivalent_dags_gives_no_arrow():
    """Seven of the eight DAGs of this star point to each leaf, and the data cannot tell them apart."""
    leaves = "abcdefg"
    dags = [" ".join(f"{leaf}x" if leaf == root else f"x{leaf}" for leaf in leaves) for root in f"x{leaves}"]
    assert drawn(of(f"x{leaves}", *dags)) == {f"{leaf}-x" for leaf in leaves}


def test_an_arrow_needs_three_to_one():
    assert drawn(of("abc", *["ac bc"] * 3, "ca cb")) == {"a>c", "b>c"}
    assert drawn(of("abc", *["ac bc"] * 2, "ca cb")) == {"a-c", "b-c"}


def test_a_direction_that_is_never_reversed_gets_an_arrow():
    assert drawn(of("ab", "ab")) == {"a>b"}


def test_a_cycle_loses_its_weakest_arrow():
    found = of("abc", *["ab bc"] * 4, *["bc ca"] * 2, *["ca ab"] * 3)
    assert drawn(found) == {"a>b", "b>c", "a-c"}
    assert found.arc_probabilities[2, 0] == pytest.approx(5 / 9)


@pytest.mark.parametrize("seed", range(20))
def test_every_link_is_drawn_once_and_never_in_a_cycle(seed):
    random, names = np.random.default_rng(seed), list("abcdefg")
    orders = [random.permutation(names).tolist() for _ in range(3)]
    found = posterior_of(
        names, [[arc for arc in itertools.combinations(order, 2) if random.random() < 0.45] for order in orders]
    )
    for threshold in (0.3, 0.5):
        graph = found.to_networkx(threshold=threshold)
        assert nx.is_directed_acyclic_graph(graph)
        linked = nx.to_numpy_array(graph, names)
        assert np.array_equal(linked + linked.T, found.link_probabilities >= threshold)
    assert drawn(found, 0.5) <= drawn(found, 0.3)


def test_the_table_of_links():
    frame = of("abc", "ac bc", "ac bc", "ac cb", "ca").to_frame()
    assert list(frame) == ["from", "to", "strength", "direction", "ancestor", "blanket"]
    assert frame.to_numpy().tolist() == [
        ["a", "c", 1.0, 0.75, 0.75, 1.0],
        ["c", "a", 1.0, 0.25, 0.25, 1.0],
        ["b", "c", 0.75, 0.666667, 0.5, 0.75],
        ["c", "b", 0.75, 0.333333, 0.25, 0.75],
        ["a", "b", 0.0, 0.0, 0.25, 0.5],
        ["b", "a", 0.0, 0.0, 0.0, 0.5],
    ]


def test_the_best_dag_for_networkx():
    graph = of("abcd", "ac bc", "ab").to_networkx("best")
    assert (list(graph), sorted(graph.edges(data="directed"))) == (list("abcd"), [("a", "c", True), ("b", "c", True)])


def test_mistaken_arguments():
    found = of("ab", "ab")
    for call in (lambda: found.consensus(2), lambda: found.to_frame("link"), lambda: found.to_networkx("bets")):
        with pytest.raises(treedy.InvalidInputError, match="must be"):
            call()


def test_a_pickle_holds_only_the_fields():
    found = of("abc", "ac bc")
    before, files = pickle.dumps(found), found.files()
    assert pickle.dumps(found) == before
    assert pickle.loads(before).files() == files


@pytest.mark.parametrize(("case", "options"), [("weak-link", {"max_parents": 2}), ("feedback", {"score": "bge"})])
@pytest.mark.parametrize("moves", ["block", "tempered"])
def test_learned_graphs(data, case, options, moves):
    found = treedy.learn(data.parent / f"cases/{case}.csv", seed=1, moves=moves, **options)
    assert nx.is_directed_acyclic_graph(found.to_networkx())
    assert ("order-modular" in found.summary()) == (moves != "block")
    linked = {"-".join(sorted(link[:2])) for link in found.consensus()}
    if case == "weak-link":
        assert drawn(found) == {"awake-coffee"}
    else:
        assert {"prices-wages", "prices-rents", "rents-wages"} <= linked
