"""Row weights and interventions, under every score, in full and set by set."""

import pickle

import numpy as np
import pytest

import treedy
from tests.core.scoring import reference
from tests.samples import close_to, scores_of, table_of
from treedy.learning.table_scoring import TableScoring

SCORES = ["bdeu", "bic", "bge", "mixed"]
ROWS = 700


def columns_for(score):
    random = np.random.default_rng(5)
    common = random.normal(size=ROWS)
    numbers = {name: common + random.normal(size=ROWS) for name in "abcde"}
    levels = (
        {"a": 2, "b": 19, "c": 3, "d": 2, "e": 5} if score in ("bdeu", "bic") else {"b": 4} if score == "mixed" else {}
    )
    words = {name: np.char.add("v", (numbers[name] ** 2 // 0.8 % count).astype(str)) for name, count in levels.items()}
    return numbers | words


def design_of(kind):
    random = np.random.default_rng(6)
    weights = {"whole": random.integers(1, 5, ROWS) * 1.0, "fractions": random.exponential(size=ROWS)}.get(kind)
    targets = np.full(ROWS, "e") if kind == "always" else random.choice(["a", "c", "none"], ROWS)
    return {"weights": weights, "targets": None if kind == "plain" else targets}


def designed_table(columns, weights, targets):
    extra = {name: cells for name, cells in [("weights", weights), ("interventions", targets)] if cells is not None}
    return table_of(columns | extra, **{name: name for name in extra})


@pytest.mark.parametrize("kind", ["unweighted", "whole", "fractions", "always"])
@pytest.mark.parametrize("score", SCORES)
def test_against_the_reference(score, kind):
    columns, design = columns_for(score), design_of(kind)
    found = scores_of(designed_table(columns, **design), score=score, max_parents=2, ess=2.5)
    assert found == close_to(reference.families(score, columns, 2, ess=2.5, **design), 1e-7)


@pytest.mark.parametrize("score", SCORES)
def test_weights_equal_repeated_rows(score):
    columns, weights = columns_for(score), np.arange(ROWS) % 4
    weights[columns["b"] == columns["b"][1]] = 0  # A value that only such rows have is never seen.
    repeated = table_of({name: np.repeat(cells, weights) for name, cells in columns.items()})
    weighted = table_of(columns | {"n": weights}, weights="n")
    assert scores_of(weighted, score=score) == close_to(scores_of(repeated, score=score), 1e-7)


def test_weights_beyond_32_bits():
    columns, weights = columns_for("bdeu"), np.full(ROWS, 2.0**23)
    expected = reference.families("bdeu", columns, 1, weights=weights)
    assert scores_of(designed_table(columns, weights, None), max_parents=1) == close_to(expected, 1e-3)


def test_the_design_is_recorded():
    targets = ["", "1", "b; c", "a"] * 5
    table = table_of(
        {"a": [0, 1] * 10, "b": [0] * 20, "c": [1] * 20, "n": [1.5] * 20, "t": targets}, weights="n", interventions="t"
    )
    scoring = treedy.score_table(table, max_parents=0).scoring
    assert (scoring["observations"], sorted(scoring["interventions"])) == (30, [["a"], ["b", "c"]])


@pytest.mark.parametrize("kind", ["plain", "whole", "fractions", "always"])
@pytest.mark.parametrize("score", SCORES)
def test_extended_sets_score_as_in_full(score, kind):
    table = designed_table(columns_for(score), **design_of(kind))
    options = {"score": score, "max_parents": 3, "required": [("a", "d")], "forbidden": [("b", "c")], "prior": "fair"}
    local, full = pickle.loads(pickle.dumps(TableScoring(table, 1, **options)._local)), scores_of(table, **options)
    for child, name in enumerate("abcde"):
        p, q, r = [other for other in range(5) if other != child][:3]
        sets = [[-1, -1, -1], [p, -1, -1], [q, -1, -1], [r, p, -1], [q, r, -1], [p, q, r]]
        for members, own, further in zip(sets, *local.extended(child, sets), strict=True):
            given = frozenset("abcde"[member] for member in members if member >= 0)
            expected = [-np.inf if other in given else full[name].get(given | {other}, -np.inf) for other in "abcde"]
            assert [own, *further] == pytest.approx([full[name].get(given, -np.inf), *expected], abs=1e-7)
