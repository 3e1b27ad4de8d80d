import itertools
import math

import numpy as np
import pytest

import treedy
from tests import naive
from tests.samples import content_of


def random_rows(rows, arities, seed=1):
    random = np.random.default_rng(seed)
    values = np.column_stack([random.choice(arity, rows, p=random.dirichlet([1] * arity)) for arity in arities])
    values[:, -1] = np.where(random.random(rows) < 0.7, values[:, 0] % arities[-1], values[:, -1])
    return values


@pytest.mark.parametrize(
    ("rows", "arities", "most"), [(900, [2, 19, 3, 1, 7, 2, 4], 3), (7, [2, 3, 2, 2], 3), (50, [3, 2], 0), (5, [2], 2)]
)
@pytest.mark.parametrize("score", ["bdeu", "bic"])
def test_discrete_scores_against_brute_force(rows, arities, most, score):
    values = random_rows(rows, arities)
    listed, seen, n = values.tolist(), [len(set(column)) for column in values.T], len(arities)
    network = treedy.score_table(treedy.Table.from_array(values), max_parents=most, score=score, ess=2.5)
    for child in range(n):
        expected = {}
        for size in range(min(most, n - 1) + 1):
            for parents in itertools.combinations(set(range(n)) - {child}, size):
                fit = (
                    naive.bdeu(listed, seen, child, parents, 2.5)
                    if score == "bdeu"
                    else naive.bic(listed, seen, child, parents)
                )
                expected[frozenset(map(str, parents))] = fit - math.log(math.comb(n - 1, size))
        assert content_of(network[child]) == pytest.approx(expected, abs=1e-8)


def test_bge_is_the_product_of_its_predictive_densities():
    values = np.random.default_rng(2).normal(size=(30, 4)) @ np.triu(np.ones((4, 4)))

    def log_likelihood(columns):
        """Row by row, each a multivariate t under the normal-Wishart posterior so far."""
        data, width, total = values[:, columns], len(columns), 0.0
        mean, scatter = data.mean(axis=0), np.eye(width) / 2
        for seen, row in enumerate(data):
            freedom, offset = 3 + seen, row - mean
            shape = scatter * (seen + 2) / (seen + 1) / freedom
            total += (
                math.lgamma((freedom + width) / 2) - math.lgamma(freedom / 2) - width / 2 * math.log(freedom * math.pi)
            )
            total -= np.linalg.slogdet(shape)[1] / 2 + (freedom + width) / 2 * math.log1p(
                offset @ np.linalg.solve(shape, offset) / freedom
            )
            mean, scatter = mean + offset / (seen + 2), scatter + np.outer(offset, offset) * (seen + 1) / (seen + 2)
        return total

    for members, score in treedy.score_table(treedy.Table.from_array(values), score="bge", prior="uniform")[2].items():
        parents = list(map(int, members))
        assert score == pytest.approx(log_likelihood([*parents, 2]) - log_likelihood(parents))


def test_more_than_64_variables_and_forbidden_arcs():
    values = random_rows(200, [2] * 70)
    network = treedy.score_table(treedy.Table.from_array(values), max_parents=2, prior="uniform", forbidden=[(0, 65)])
    sets = content_of(network[65])
    assert len(sets) == 1 + 68 + math.comb(68, 2)
    assert not any("0" in parents for parents in sets)
    seen = [len(set(column)) for column in values.T]
    assert sets[frozenset({"3", "69"})] == pytest.approx(naive.bdeu(values.tolist(), seen, 65, (3, 69), 1))


def test_too_much_is_refused_with_the_figure_and_the_k_that_fits():
    table = treedy.Table.from_array(random_rows(20, [2] * 60))
    with pytest.raises(treedy.MemoryLimitError, match=r"needs about [\d,.]+ TB.*max_parents=3 fits"):
        treedy.score_table(table, max_parents=9, max_memory=10**8, threads=2, search="full")
    with pytest.raises(treedy.MemoryLimitError, match=r"only 100.0 MB is free; allow fewer than 9 parents"):
        treedy.score_table(table, max_parents=9, max_memory=10**8, threads=2)


@pytest.mark.parametrize(
    ("table", "scores", "score", "by_number"),
    [
        ("asia_10000.dat", "asia_10000.dat.3.jkl", "bdeu", False),
        ("minobs-sachs_1000_1.csv", "sachs_1000_1.BDeu", "bdeu", True),
        ("wine.csv", "wine.BIC.3", "bic", True),
    ],
)
def test_published_scores(data, table, scores, score, by_number):
    table = treedy.read_table(data / "tables" / table)
    table = table.renamed(range(len(table.columns))) if by_number else table
    ours = content_of(treedy.score_table(table, score=score, prior="uniform"))
    for child, sets in naive.read_jkl(data / "scores" / scores).items():
        assert {parents: ours[child][parents] for parents in sets} == pytest.approx(sets, abs=1e-7)


def test_published_best_dag(data):
    families = content_of(treedy.score_table(treedy.read_table(data / "tables/wine.csv"), score="bic", prior="uniform"))
    everything, best = np.arange(2**14), np.zeros(2**14)
    within = np.full((14, 2**14), -np.inf)
    for child, sets in families.items():
        for parents, score in sets.items():
            mask = sum(1 << int(parent) for parent in parents)
            np.maximum(within[int(child)], np.where(everything & mask == mask, score, -np.inf), out=within[int(child)])
    for placed in range(1, 2**14):
        best[placed] = max(best[placed ^ 1 << v] + within[v, placed ^ 1 << v] for v in range(14) if placed >> v & 1)
    assert best[-1] == pytest.approx(-1258.44590861, abs=1e-6)


def test_published_bge_scores(data):
    table = treedy.read_table(data / "continuous/gaussian.dat")
    ours = content_of(treedy.score_table(table, score="bge", prior="uniform", max_parents=4))
    found = [ours[child][frozenset(parents)] for child, parents in [("A", ""), ("C", "AB"), ("F", "ADEG")]]
    assert found == pytest.approx([-7124.782936593, -3743.043565646, -7109.807736960], abs=1e-6)
