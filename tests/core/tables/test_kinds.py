import numpy as np
import pytest

import treedy
from tests.samples import close_to, scores_of, table_of

ROWS = np.arange(120)
COIN = ROWS % 2
SCATTERED = ROWS * 37 % 101


def described(cells, name="x", **options):
    return table_of({name: cells, "coin": COIN}, **options).describe()


@pytest.mark.parametrize(
    ("cells", "kind", "reason"),
    [
        (ROWS % 5 + 1, "category", "only 5 different whole numbers"),
        (ROWS % 4 * 250, "category", "only 4 different whole numbers"),
        (ROWS % 14, "category", "codes from 0 to 13"),
        (COIN + 0.5, "category", "two values"),
        (ROWS % 14 + 70, "measurement", "14 different whole numbers"),
        (SCATTERED, "measurement", "101 different whole numbers"),
        (ROWS + 1901, "measurement", "120 different whole numbers"),
        (ROWS % 3 / 4, "measurement", "numbers with fractions"),
        ([f"{n / 2}%" for n in SCATTERED], "measurement", "numbers with fractions"),
        ([f'"$1,{n:03}.50"' for n in SCATTERED], "measurement", "numbers with fractions"),
        ([f"({n}.5)" if n % 2 else f"{n}.5-" for n in SCATTERED], "measurement", "numbers with fractions"),
        (ROWS % 11 * 2, "category", "codes from 0 to 20"),
        (["*", "**", "***"] * 40, "category", "text"),
    ],
    ids=range(13),
)
def test_guesses(cells, kind, reason):
    found = described(cells)
    assert (found["columns"][0]["kind"], found["columns"][0]["reason"]) == (kind, reason)
    assert found["score"] == ("bdeu" if kind == "category" else "mixed")


@pytest.mark.parametrize(
    ("name", "cells", "reason", "is_warned"),
    [
        ("", ROWS, "numbers the rows", False),
        ("x", ROWS + 1001, "numbers the rows", False),
        ("Unnamed: 0", ROWS * 7 % 121, "an index", False),
        ("", [f"car {n}" for n in ROWS], "names the rows", False),
        ("x", ["", "NA"] * 60, "no values", False),
        ("patient_id", SCATTERED, "identifier", True),
        ("x", [f"P-{n}" for n in ROWS], "identifier", True),
        ("x", ["12A", *ROWS[1:] // 3], "identifier", True),
        ("x", [f"2024-03-{n % 28 + 1:02} 12:30" for n in ROWS], "dates", True),
        ("x", [f"{n % 28 + 1}.3.2024" for n in ROWS], "dates", True),
        ("x", 20240301 + ROWS % 28, "dates", True),
        ("x", [f"it was seen {n} times" if n % 9 else "" for n in ROWS], "free text", True),
    ],
    ids=range(12),
)
def test_what_is_no_variable_is_left_out_and_named(name, cells, reason, is_warned):
    found = described(cells, name)
    assert (found["rows"], [column["name"] for column in found["columns"]]) == (120, ["coin"])
    assert reason in found["left_out"][0]["reason"]
    assert found["notes"][-1].startswith(f"left out: {name or 0} (")
    assert [reason in warning for warning in found["warnings"]] == [True] * is_warned


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (ROWS % 14, 'measurements=["x"]'),
        ([f"2024-0{n % 3 + 1}-01" for n in ROWS], "holds dates"),
        ([f"{n:05}" for n in SCATTERED], "leading zeros"),
        ([-999, *SCATTERED[1:]], "-999 far from"),
        (ROWS * 7 % 120 + 500, "as an identifier has"),
        ([f"town{n % 40}" for n in ROWS], "may be an identifier"),
    ],
    ids=range(6),
)
def test_a_doubtful_guess_is_a_warning(cells, words):
    assert words in described(cells)["warnings"][0]


def test_an_array_keeps_every_column():
    table = treedy.Table.from_array([[n, "ab"[n % 2], n * n / 4] for n in range(30)])
    assert [column["kind"] for column in table.describe()["columns"]] == ["measurement", "category", "measurement"]
    assert table.check("auto") == ["column '0' may be no variable: it numbers the rows"]


def test_guesses_can_be_overruled():
    assert described(ROWS % 5, measurements=["x"])["score"] == "mixed"
    assert described(ROWS, measurements="x")["columns"][0]["reason"] == "as asked"
    codes, words = table_of({"x": SCATTERED / 2, "c": COIN}, categories=["x"]), [f"v{n}" for n in SCATTERED]
    assert scores_of(codes) == close_to(scores_of(table_of({"x": words, "c": COIN}, categories=["x"])))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"categories": ["x"], "measurements": ["x"]}, "'x' is in both categories and measurements"),
        ({"measurements": ["Word"]}, "unknown column 'Word'; did you mean 'word'"),
        ({"measurements": ["word"]}, "holds no numbers"),
        ({"weights": "word"}, "line 2: row 1, column 'word': a weight must be a number of at least 0, not 'a'"),
        ({"weights": "zero"}, "every row has the weight 0"),
        ({"interventions": "word"}, "line 2: .*expected a variable's name, its number from 1 to 3, or none, found 'a'"),
        ({"bins": 1}, "bins must be an integer from 2"),
        ({"sheet": "one"}, "sheet is for workbooks"),
    ],
)
def test_mistaken_options(options, words):
    with pytest.raises(treedy.InvalidInputError, match=words):
        table_of({"x": COIN, "word": ["a", "b"] * 60, "zero": COIN * 0}, **options)


def test_leading_zeros_tell_codes_apart():
    assert table_of({"x": ["01", "1", "02", "2"] * 9})._columns[0].labels == ("01", "02", "1", "2")
    assert table_of({"x": ["1.0", "1", "10", "2"] * 9})._columns[0].labels == ("1", "2", "10")


def test_bdeu_on_whole_numbers_still_scores_and_warns():
    table = table_of({"x": ROWS % 30, "c": COIN})
    assert "can give false arcs" in table.check("bdeu")[0]
    assert scores_of(table, score="bdeu") == scores_of(table_of({"x": ROWS % 30, "c": COIN}, categories=["x"]))


def test_bins():
    tied = np.where(ROWS < 70, 0, ROWS)
    table = table_of({"x": ROWS[::-1] / 2, "tied": tied, "gap": np.where(COIN, ROWS, np.nan)}, bins=3, missing="value")
    assert [np.bincount(each.codes).tolist() for each in table._columns] == [[40] * 3, [70, 10, 40], [20, 20, 20, 60]]
    assert table._columns[1].labels == ("0", "70 to 79", "80 to 119")
    weighted = table_of({"x": ROWS / 2, "c": COIN, "n": ROWS // 30}, weights="n", bins=4)
    repeated = table_of({"x": np.repeat(ROWS / 2, ROWS // 30), "c": np.repeat(COIN, ROWS // 30)}, bins=4)
    assert scores_of(weighted) == close_to(scores_of(repeated))


@pytest.mark.parametrize("mark", ["", "*", ".", "NA", "#DIV/0!", "n.d.", "inf"])
def test_gaps_in_a_measurement(mark):
    cells = [mark if n in (4, 9) else n / 4 for n in SCATTERED]
    with pytest.raises(treedy.InvalidFileError, match=r"row 34, column 'x' .*missing.*'x' \(2\).*keep 118 of 120"):
        described(cells)
    assert described(cells, missing="drop")["rows"] == 118
    assert described(cells, missing="value")["columns"][0]["missing"] == 2


def test_advice_on_gaps_leads_somewhere():
    columns = {"a": np.where(COIN, "x", ""), "b": np.where(ROWS % 4 == 0, "y", ""), "c": COIN}
    with pytest.raises(treedy.InvalidFileError, match=r'drop=\["b"\] with missing="drop" to keep 60') as caught:
        table_of(columns)
    assert 'missing="drop" to keep 0' not in str(caught.value)
    with pytest.raises(treedy.InvalidFileError, match=r'every row has a gap.*missing="value"'):
        table_of(columns, missing="drop")


def test_messages_about_many_columns_are_short():
    columns = {f"c{at}": np.where(at == ROWS, np.nan, ROWS / 7) for at in range(100)}
    with pytest.raises(treedy.InvalidFileError, match="and 90 more"):
        table_of(columns)
    with pytest.raises(treedy.InvalidInputError, match="and 95 more"):
        table_of(columns, missing="value").check("bdeu")
    assert len(table_of({f"c{at}": COIN * 0 for at in range(100)}).check()) == 9


@pytest.mark.parametrize(
    ("style", "words"),
    [("keyword", 'missing="drop"'), ("flag", "--missing drop"), ("query", "missing=drop")],
)
def test_options_are_named_as_the_caller_writes_them(style, words):
    with treedy.option_style(style), pytest.raises(treedy.InvalidFileError, match=f"Say {words} to keep"):
        table_of({"a": ["x", "?"], "b": [1, 2]})
