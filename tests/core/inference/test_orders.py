import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

import treedy
from tests import naive
from tests.samples import content_of, loads, network_of, random_families

FAMILIES = random_families(random.Random(1), "abcde", 6)
SPARSE = random_families(random.Random(4), "abcde", 6, keep=0.5)  # Some variables lack the empty set.


@pytest.mark.parametrize("families", [FAMILIES, SPARSE])
def test_the_reference_agrees_with_enumeration(families):
    assert naive.arcs_by_subsets(families) == pytest.approx(naive.arcs_by_enumeration(families))


@pytest.mark.parametrize("method", treedy.METHODS)
def test_order_scores_keep_the_guarantee(method):
    orders = list(itertools.permutations("abcde"))
    scores = network_of(SPARSE).score_orders(orders, 0.4, method)
    for order, found in zip(orders, scores, strict=True):
        exact = sum(naive.log_count(SPARSE[name], order[:at]) for at, name in enumerate(order))
        naive.assert_guarantee(found.log_score, found.log_upper_bound, exact, 0.4)
    assert 0 < sum(found.log_score == -math.inf for found in scores) < len(orders)


def test_dags_draw_their_families_independently():
    dags = network_of(FAMILIES).sample_dags([*"cabed"], 0, size=30_000, seed=1).dags
    seen = Counter((frozenset(dag["b"]), frozenset(dag["e"])) for dag in dags)
    for (b, p), (e, q) in itertools.product(
        *(naive.distribution(FAMILIES[v], u).items() for v, u in [("b", "ca"), ("e", "cab")])
    ):
        assert seen[b, e] / len(dags) == pytest.approx(p * q, abs=0.01)


@pytest.mark.parametrize(
    ("order", "words"), [("abcd", "lacks 'e'"), ("abcdd", "repeats 'd'"), ("abcdx", "unknown element 'x'")]
)
def test_an_order_lists_every_variable_once(order, words):
    with pytest.raises(treedy.InvalidInputError, match=words):
        network_of(FAMILIES).score_orders([[*order]])


@pytest.mark.parametrize(("moves", "method"), [("swap", "auto"), *(("tempered", method) for method in treedy.METHODS)])
@pytest.mark.parametrize("families", [FAMILIES, SPARSE])
def test_chains_find_the_exact_arcs(families, moves, method):
    run = network_of(families).mcmc(steps=150_000, moves=moves, method=method, seed=1, dags=2000)
    exact = naive.arcs_by_subsets(families)
    assert run.converged
    assert run.arc_probabilities == pytest.approx(exact, abs=0.015)
    assert np.mean([[[p in dag[c] for c in "abcde"] for p in "abcde"] for dag in run.dags], axis=0) == pytest.approx(
        exact, abs=0.06
    )
    assert 0 < run.acceptance_rate < 1


def test_a_wide_network_of_independent_pairs():
    pair = {"x": {frozenset(): 0.0, frozenset("y"): 2.0}, "y": {frozenset(): 0.0, frozenset("x"): 1.0}}
    families = {
        f"{v}{n}": {frozenset(f"{p}{n}" for p in s): w for s, w in pair[v].items()} for n in range(40) for v in "xy"
    }
    arcs = network_of(families).mcmc(seed=1).arc_probabilities
    assert arcs == pytest.approx(np.kron(np.eye(40), naive.arcs_by_enumeration(pair)), abs=0.03)


def test_the_trace_is_the_score_of_the_order_alone():
    network = network_of(random_families(random.Random(2), "abcd", 6))
    possible = np.array(
        [found.log_score for found in network.score_orders(itertools.permutations("abcd"), 0.9, "treedy")]
    )
    trace = network.mcmc(steps=4000, tolerance=0.9, method="treedy", seed=1).trace
    assert np.abs(trace[..., None] - possible).min(axis=-1).max() < 1e-12


def test_a_seed_fixes_the_run_on_any_number_of_threads():
    one, other = (network_of(FAMILIES).mcmc(steps=5000, seed=3, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.arc_probabilities, other.arc_probabilities)
    assert one.dags == other.dags


def test_chains_that_disagree_are_not_converged():
    network = network_of(random_families(random.Random(3), [f"v{n}" for n in range(20)], 3000))
    run = network.mcmc(steps=300, moves="swap", seed=1)
    assert not run.converged
    assert run.max_disagreement > 0.5
    assert not network_of(FAMILIES).mcmc(chains=1, steps=10_000).converged


@pytest.mark.parametrize("steps", [1, 2, 5, 401, None])
def test_the_smallest_runs(steps):
    run = loads("1\na 1\n-1 0\n").mcmc(steps=steps, dags=2)
    assert (run.arc_probabilities.tolist(), run.dags) == ([[0]], [{"a": []}] * 2)


def test_parent_sets_that_allow_no_dag():
    network = loads("2\na 1\n-1 1 b\nb 1\n-1 1 a\n")
    with pytest.raises(treedy.ZeroWeightError, match="no DAG"):
        network.mcmc()
    with pytest.raises(treedy.ZeroWeightError, match="'a' has no parent set"):
        network.sample_dags(["a", "b"])


def test_an_exception_from_progress_stops_an_endless_run():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        network_of(FAMILIES).mcmc(steps=10**15, progress=interrupt)


@pytest.mark.parametrize("name", ["asia_10000.dat.3.jkl", "sachs_1000_1.BDeu", "wine.BIC.3", "boston.jkl"])
def test_default_runs_on_public_scores(data, name):
    network = treedy.load(data / "scores" / name)
    run = network.mcmc(seed=1)
    assert run.converged
    assert run.arc_probabilities == pytest.approx(naive.arcs_by_subsets(content_of(network)), abs=0.02)
