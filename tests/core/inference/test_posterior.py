import pickle
import random

import networkx as nx
import numpy as np
import pytest

import treedy
from tests import exact_dags, naive
from tests.samples import content_of, loads, network_of, random_families

FAMILIES = random_families(random.Random(1), "abcde", 6)
SPARSE = random_families(random.Random(4), "abcde", 6, keep=0.5)


def two_modes(count):
    """The first variable can head a chain of pairs of parents, or the last can. No small block joins the two."""
    names = [f"v{number}" for number in range(count)]
    return {
        name: {frozenset(names[max(at - 2, 0) : at]): 0.0, frozenset(names[at + 1 : at + 3]): 0.0}
        for at, name in enumerate(names)
    }


@pytest.mark.parametrize("families", [FAMILIES, SPARSE])
def test_every_estimate_against_enumeration(families):
    found, names = network_of(families).posterior(seed=1, precision=0.01), list(families)
    arcs, ancestors, blankets = np.zeros((3, 5, 5))
    for dag, probability in exact_dags.distribution(families).items():
        if probability > 1e-6:
            graph = nx.DiGraph({child: list(parents) for child, parents in zip(names, dag, strict=True)}).reverse()
            arcs += probability * nx.to_numpy_array(graph, names)
            ancestors += probability * nx.to_numpy_array(nx.transitive_closure_dag(graph), names)
            blankets += probability * nx.to_numpy_array(nx.moral_graph(graph), names)
    assert found.converged
    assert found.doubtful_arcs == []
    assert found.arc_probabilities == pytest.approx(arcs, abs=0.01)
    assert found.link_probabilities == pytest.approx(arcs + arcs.T, abs=0.015)
    assert found.ancestor_probabilities == pytest.approx(ancestors, abs=0.04)
    assert found.blanket_probabilities == pytest.approx(blankets, abs=0.04)
    scores = exact_dags.scored_dags(families)
    assert found.best_log_score == pytest.approx(max(scores.values()))
    assert scores[tuple(map(frozenset, found.best_dag.values()))] == pytest.approx(found.best_log_score)
    assert all(tuple(map(frozenset, dag.values())) in scores for dag in found.dags)


def test_standard_errors_describe_the_real_errors():
    exact, network = exact_dags.arcs(FAMILIES), network_of(FAMILIES)
    runs = [network.posterior(seed=seed, steps=2_000, dags=0) for seed in range(12)]
    open_arcs = (exact > 0.05) & (exact < 0.95)
    deviations = [(run.arc_probabilities - exact)[open_arcs] / run.standard_errors[open_arcs] for run in runs]
    assert 0.6 < np.sqrt(np.mean(np.square(deviations))) < 1.3


@pytest.mark.parametrize(
    "name", ["iris_BIC.txt", "asia_10000.dat.3.jkl", "sachs_1000_1.BDeu", "wine.BIC.3", "boston.jkl"]
)
def test_public_scores_against_the_exact_posterior(data, name):
    network = treedy.load(data / "scores" / name)
    found = network.posterior(seed=1)
    assert found.converged
    assert found.arc_probabilities == pytest.approx(exact_dags.arcs(content_of(network)), abs=0.02)
    if name == "wine.BIC.3":
        assert found.best_log_score == pytest.approx(-1258.44590861, abs=1e-7)


def test_zoo_against_its_exact_posterior(data):
    found = treedy.learn(data / "tables/zoo.dat", seed=1, precision=0.03)
    assert found.converged
    assert found.arc_probabilities == pytest.approx(np.loadtxt(data / "exact/zoo.csv", delimiter=",")[1:], abs=0.03)


@pytest.mark.parametrize("name", ["munin-5000.jkl", "example.pss", "local_scores_alarm_100.jaa"])
def test_wide_and_incomplete_files_give_their_own_dags(data, name):
    network = treedy.load(data / "scores" / name)
    found = network.posterior(seed=1, steps=2_000, chains=2, dags=3)
    for dag in [*found.dags, found.best_dag]:
        assert exact_dags.is_acyclic(dag)
    scores = (content_of(network[child])[frozenset(parents)] for child, parents in found.best_dag.items())
    assert sum(scores) == pytest.approx(found.best_log_score, abs=1e-6)
    assert found.best_log_score >= found.trace[:, -1].max() - 1e-6


def test_a_seed_fixes_the_result_on_any_number_of_threads():
    network = network_of(FAMILIES)
    first, second, other = (network.posterior(seed=seed, threads=n) for seed, n in [(5, 1), (5, 3), (6, 1)])
    assert first.to_dict() == second.to_dict() != other.to_dict()
    assert first.dags == second.dags
    assert pickle.loads(pickle.dumps(first)).to_dict() == first.to_dict()


def test_chains_in_different_modes_name_their_arcs():
    found = network_of(two_modes(40)).posterior(seed=1, chains=8, steps=2_000)
    assert not found.converged
    assert found.max_disagreement > 0.5
    worst = found.doubtful_arcs[0]
    assert worst.highest - worst.lowest == pytest.approx(found.max_disagreement)
    assert f"'{worst.parent}' -> '{worst.child}'" in found.verdict
    assert "steps=40000" in found.verdict


@pytest.mark.parametrize("options", [{"chains": 1}, {"steps": 1}, {"steps": 30}])
def test_too_little_is_never_converged(options):
    found = network_of(FAMILIES).posterior(seed=1, dags=7, **options)
    assert not found.converged
    assert found.verdict.startswith("Not converged")
    assert (len(found.dags), found.steps) == (7, options.get("steps", found.steps))


@pytest.mark.parametrize(
    "text", ["1\nA 1\n-3 0\n", "2\nA 1\n-1 0\nB 1\n-2 1 A\n", "3\nA 1\n0 1 B\nB 2\n5 1 A\n-3 1 C\nC 1\n0 0\n"]
)
def test_a_single_dag(text):
    found = loads(text).posterior(seed=1)
    assert found.converged
    assert found.best_log_score == -3
    assert found.dags == [found.best_dag] * 100


@pytest.mark.parametrize("text", ["2\nA 1\n0 1 B\nB 1\n0 1 A\n", "2\nA 1\n-inf 0\nB 2\n0 1 A\n-inf 0\n"])
def test_no_dag(text):
    with pytest.raises(treedy.ZeroWeightError, match=r"no DAG.*'A', 'B'"):
        loads(text).posterior()


@pytest.mark.parametrize(
    "options",
    [{"steps": 0}, {"chains": 0}, {"dags": -1}, {"precision": 0}, {"precision": "a"}, {"seed": -1}, {"threads": 0}],
)
def test_bad_options(options):
    with pytest.raises(treedy.InvalidInputError, match=next(iter(options))):
        network_of(FAMILIES).posterior(**options)


def test_too_many_dags_are_refused_at_once():
    with pytest.raises(treedy.MemoryLimitError, match="DAGs"):
        network_of(FAMILIES).posterior(dags=10**13)


def test_an_exception_from_progress_stops_the_run():
    def leave(stage, done, total):
        if stage == "Sampling DAGs" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        network_of(FAMILIES).posterior(steps=10**12, chains=2, progress=leave)


@pytest.mark.parametrize("moves", ["tempered", "swap"])
def test_learn_keeps_order_mcmc_as_it_is(moves):
    network, options = network_of(FAMILIES), {"moves": moves, "seed": 3, "steps": 20_000}
    found, plain = treedy.learn(network, **options), network.mcmc(**options)
    assert found.dags == plain.dags
    assert found.arc_probabilities == pytest.approx(plain.arc_probabilities)
    assert found.arc_probabilities == pytest.approx(naive.arcs_by_enumeration(FAMILIES), abs=0.03)
    assert found.best_log_score == pytest.approx(max(exact_dags.scored_dags(FAMILIES).values()))
    assert (found.ancestor_probabilities > found.arc_probabilities - 0.05).all()
