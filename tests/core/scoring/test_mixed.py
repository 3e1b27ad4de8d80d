import itertools
from fractions import Fraction

import numpy as np
import pytest

import treedy
from tests.core.scoring import reference
from tests.samples import close_to, scores_of, table_of
from treedy.scoring.embedding import moments


def mixed_columns(rows=120, seed=1):
    random = np.random.default_rng(seed)
    group, size = random.choice([*"abcd"], rows), random.normal(size=rows)
    length = size + (group == "b") + random.normal(size=rows)
    return {"group": group, "size": size, "length": length, "long": np.where(length > 0.3, "yes", "no")}


def test_known_values():
    columns = {"g": [*"aaabbbcc"], "s": [*"nynnyyyy"], "x": [1, 2, 1.5, 3, 4.5, 4, 7, 6]}
    scores = scores_of(table_of(columns))
    found = [scores[child][frozenset(parents)] for child, *parents in ("x", "xg", "xgs", "g", "gx")]
    assert found == pytest.approx([-14.409020, -7.389750, -6.400819, -30.942358, -23.923088], abs=1e-6)
    table = table_of(columns | {"set": ["x", *[""] * 7]}, interventions="set")
    assert scores_of(table)["x"][frozenset("g")] == pytest.approx(-6.704188, abs=1e-6)


def test_against_the_reference_with_gaps():
    columns = mixed_columns()
    columns["size"][::7] = np.nan
    assert scores_of(table_of(columns, missing="value")) == close_to(reference.families("mixed", columns, 3))


def test_equivalent_dags_score_alike():
    scores = scores_of(table_of(mixed_columns()))
    complete = [
        sum(scores[child][frozenset(order[:at])] for at, child in enumerate(order))
        for order in itertools.permutations(scores)
    ]
    assert np.ptp(complete) < 1e-9


@pytest.mark.parametrize(("unit", "offset"), [(1e-200, 0), (1e250, 0), (-3, 1e8)])
def test_units_order_and_spelling_change_nothing(unit, offset):
    columns = mixed_columns()
    columns["size"] = np.round(columns["size"] * 1024) / 1024
    changed = columns | {"size": columns["size"] * unit + offset, "group": np.char.replace(columns["group"], "a", "z")}
    assert scores_of(table_of(dict(reversed(changed.items())))) == close_to(scores_of(table_of(columns)))


def large_and_collinear(size):
    first, second, other = np.random.default_rng(3).integers(size, 2 * size, (3, 60))
    return {"other": other, "first": first, "second": second, "sum": first + second}


def test_large_collinear_values_are_scored_when_standardised_and_refused_when_not():
    columns = large_and_collinear(10**9)
    floats = {name: cells.astype(float) for name, cells in columns.items()}
    assert scores_of(table_of(columns)) == close_to(reference.families("mixed", floats, 3))
    with pytest.raises(treedy.LimitError, match=r"'first', 'second', 'sum'.*rounding.*score=.mixed"):
        treedy.score_table(table_of(columns), score="bge")


def test_what_bge_accepts_agrees_with_exact_arithmetic():
    columns = large_and_collinear(20_000)

    def log_determinant(names):
        centred = np.array([[int(x) - Fraction(int(columns[n].sum()), 60) for x in columns[n]] for n in names])
        matrix, total = centred @ centred.T + np.diag([Fraction(1, 2)] * len(names)), 0.0
        while len(matrix):
            total += np.log(float(matrix[0, 0]))
            matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
        return total

    def f(*names):
        constant = reference.bge(np.zeros((60, len(names))), np.ones(60))
        return constant - (62 + len(names)) / 2 * (log_determinant(names) - len(names) * np.log(0.5))

    found = scores_of(table_of(columns), score="bge")["sum"][frozenset({"first", "second"})]
    assert found == pytest.approx(f("first", "second", "sum") - f("first", "second"), abs=0.02)


def test_a_constant_has_no_arcs():
    scores = scores_of(table_of(mixed_columns() | {"same": [7] * 120}))
    assert scores.pop("same") == {frozenset(): 0}
    assert scores == close_to(scores_of(table_of(mixed_columns())))


def test_moments_are_standardised_on_all_rows_and_taken_on_the_childs():
    columns, is_set = mixed_columns(), np.arange(120) < 30
    table = table_of(columns | {"set": np.where(is_set, "size", "")}, interventions="set")
    values = np.array([columns["size"], columns["length"], columns["long"] == "yes"])
    scatter, count, deviations, starts = moments(table, 1)
    assert (count, starts.tolist()) == (90, [0, 3, 4, 5, 6])
    assert deviations[1:] == pytest.approx(values.std(axis=1))
    assert scatter[3:, 3:] == pytest.approx(89 * np.cov((values / values.std(axis=1)[:, None])[:, ~is_set]))


def test_warnings_of_rare_values_and_of_units():
    columns = mixed_columns(400) | {"flag": np.arange(400) < 4}
    assert table_of(columns, drop=["flag"]).check("auto") == []
    assert "in under 20 rows" in (warning := table_of(columns).check("auto")[0])
    assert "'flag' ('True' in 4)" in warning
    assert table_of({name: columns[name] for name in ("size", "length")}).check("bge") == []
    assert "depends on the units" in table_of({"a": columns["size"], "b": columns["length"] * 500}).check("bge")[0]
