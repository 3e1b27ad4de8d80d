import io
import random

import pytest

import treedy
from tests.samples import content_of

rng = random.Random(1)
ROWS = [[rng.randrange(2), rng.randrange(3), rng.randrange(2)] for _ in range(40)]
REALS = [[round(rng.gauss(0, 3), 2) for _ in range(3)] for _ in range(40)]


def text_of(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(map(str, row)) + end for row in rows)


def read(text, **options):
    return treedy.read_table(io.BytesIO(text.encode()), **options)


def assert_same_scores(table, rows, names, score="bdeu"):
    found = content_of(treedy.score_table(table, score=score))
    expected = content_of(treedy.score_table(treedy.Table.from_array(rows, names), score=score))
    assert found == {child: pytest.approx(sets) for child, sets in expected.items()}


@pytest.mark.parametrize(
    "text",
    [
        text_of(["abc", *ROWS]),
        text_of(["abc", *ROWS], " ; ", ";;\r\n"),
        text_of(["abc", *ROWS], "\t", "\n\n"),
        text_of(["abc", [2, 3, 2], *ROWS], "  "),
        "Survey of 2026,,\n,,\n" + text_of(["abc", *ROWS]),
        "A title with many words\n" + text_of(["abc", *ROWS], " "),
        "# " + text_of(["abc", *ROWS], " "),
        text_of([[f'"{cell}"' for cell in row] for row in ["abc", *ROWS]]),
        text_of(["abc", *[[["no", "yes", "not sure"][cell] for cell in row] for row in ROWS]]),
        text_of(["abc", *ROWS[:20], *[map(float, row) for row in ROWS[20:]]]),
        "% c\n@RELATION r\n@attribute a {0,1}\n@attribute 'b' { 0, 1, 2 }\n@attribute c numeric\n@data\n"
        + text_of(ROWS)
        + "%\n",
    ],
    ids=range(11),
)
def test_ordinary_ways_of_saving(text):
    assert_same_scores(read(text), ROWS, [*"abc"])


@pytest.mark.parametrize("top", [[], [[0, 1, 2]], [[0, 1, 2], [2, 3, 2]]])
def test_no_header_or_one_of_integers(top):
    assert_same_scores(read(text_of([*top, *ROWS], " ")), ROWS, [*"012"])


@pytest.mark.parametrize("delimiter", [";", "\t", " "])
@pytest.mark.parametrize("top", [[], ["012"]])
def test_decimal_commas(delimiter, top):
    table = read(text_of([*top, *REALS], delimiter).replace(".", ","), header=bool(top) or None)
    assert_same_scores(table, REALS, [*"012"], "bge")


def test_a_declared_arity_counts():
    declared, seen = (treedy.score_table(read(text_of(["abc", arities, *ROWS]))) for arities in ([4, 3, 2], [2, 3, 2]))
    assert declared["a"].count([]).log_count < seen["a"].count([]).log_count - 1


def test_missing_values():
    text = text_of(["abc", *ROWS[:5], [0, "?", 1], *ROWS[5:]])
    with pytest.raises(treedy.InvalidFileError, match=r"line 7: row 6, column 'b'.*missing=.drop"):
        read(text)
    assert_same_scores(read(text, missing="drop"), ROWS, [*"abc"])
    assert_same_scores(read(text, missing="value"), [*ROWS, [0, 9, 1]], [*"abc"])
    assert read(text, drop=["b"]).row_count == 41


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (text_of(["abc", *ROWS[:3], [1, 1], *ROWS]), "line 5: expected 3 cells, found 2"),
        (text_of([[1, 1], *ROWS]), "line 1: expected 3 cells, found 2"),
        (text_of(["aba", *ROWS]), "line 1: the header has 'a' twice"),
        (text_of(["abcd", [2, 3, 2], *ROWS], " "), "line 1: expected 3 names, found 4"),
        (text_of(["abc", *[[*row, 0] for row in ROWS]]), "line 1: expected 4 names, found 3"),
        (text_of(["abc", [2, 3, 2], *ROWS, [0, 0, 7]]), "line 43: column 'c' has the arity 2"),
        (text_of(["ab", [3, 3], *[[1 + n % 3, 1 + n % 2] for n in range(9)]]), "arities=True or arities=False"),
        ("@attribute a {x}\n@data\ny\n", "line 3: 'y' is not among"),
        (text_of(["abcde", [2, 3, 2], *ROWS], " "), "line 1: expected 3 names, found 5"),
        ("a,b\n", "no rows"),
        (text_of(["abc", ["cm", "kg", "s"], *ROWS]), "line 1: this line and the next both look like a header"),
        (text_of(["abc", *ROWS, "abc", *ROWS]), "line 42: the header stands here again"),
    ],
    ids=range(12),
)
def test_wrong_tables(text, words):
    with pytest.raises(treedy.InvalidFileError, match=words):
        read(text)


def test_odd_columns_are_reported_by_name():
    text = text_of([["id", "size", "same", "a"], *[[f"p{n}", REALS[n][0], "x", ROWS[n][0]] for n in range(40)]])
    assert read(text).check("auto")[0].startswith("column 'id' is left out: it looks like an identifier")
    with pytest.raises(treedy.InvalidInputError, match=r"'size' is real-valued.*score=.auto.*bins=3"):
        treedy.score_table(read(text), score="bdeu")
    with pytest.raises(treedy.InvalidInputError, match=r"'same' is not numeric \('x' on line 2\).*score=.auto"):
        treedy.score_table(read(text), score="bge")
    assert read(text, drop=["id", "size"]).check() == ["column 'same' is constant"]
    assert read("a\n" + "yes\nno\nYes\n" * 3).check() == ["column 'a' has 'yes' and 'Yes' as different values"]
    assert "has '-' among numbers" in read("a\n" + "0\n1\n-\n" * 3).check()[0]


@pytest.mark.parametrize(
    ("title", "delimiter"),
    [
        ("Title,Some data,", ","),
        ("Some data,,\nExported,2024,", ","),
        ("# sampled, by us, today", ","),
        ("# sampled today", " "),
        ("# sampled by us", " "),
        ("Data of 2024", " "),
    ],
)
@pytest.mark.parametrize("top", [["abc"], ["abc", [2, 3, 2]], ["012", [2, 3, 2]]])
def test_a_title_as_wide_as_the_table(title, delimiter, top):
    assert_same_scores(read(f"{title}\n" + text_of([*top, *ROWS], delimiter)), ROWS, list(top[0]))


def test_different_arities_over_words_are_no_second_header():
    rows = [["xy"[a], "uvw"[b]] for a, b, _ in ROWS]
    assert_same_scores(read(text_of(["ab", [2, 3], *rows], " ")), rows, list("ab"))


@pytest.mark.parametrize("header", [None, False])
def test_arities_without_names(header):
    assert_same_scores(read(text_of([[2, 3, 2], *ROWS], " "), header=header), ROWS, list("012"))


def test_a_comment_at_the_end_of_an_arff_row():
    table = read("@attribute a {x, '5 %'} % note\n@attribute b numeric\n@data\nx,1 % note\n'5 %',1\n")
    assert table.check() == ["column 'b' is constant"]


def test_row_names_as_r_writes_them():
    text = text_of([['"a"', '"b"', '"c"'], *[[f'"{number}"', *row] for number, row in enumerate(ROWS, 1)]], " ")
    assert_same_scores(read(text, drop=["0"]), ROWS, list("abc"))


@pytest.mark.parametrize(
    ("name", "rows", "columns", "first"),
    [
        ("tables/house-votes-84.data", 435, 17, "0"),
        ("tables/kr-vs-kp.data", 3196, 37, "0"),
        ("tables/promoters.csv", 106, 58, "0"),
        ("tables/splice.arff", 3190, 62, "Instance_name"),
        ("tables/alarm-5000.dat", 5000, 37, "HISTORY"),
        ("tables/hepar2-5000.dat", 5000, 70, "alcoholism"),
        ("tables/asia_10000.dat", 10_000, 8, "One"),
        ("continuous/sachs.2005.continuous.txt", 7466, 11, "raf"),
    ],
)
def test_public_tables(data, name, rows, columns, first):
    table = treedy.read_table(data / name, missing="value")
    assert (table.row_count, len(table.columns), table.columns[0]) == (rows, columns, first)


def test_row_names_over_two_variables():
    text = '"a" "b"\n' + text_of([[f'"{number}"', *row[:2]] for number, row in enumerate(ROWS, 1)], " ")
    assert read(text).columns == read(text, drop=["0"]).columns == ("a", "b")


@pytest.mark.parametrize(
    ("header", "rows", "names"),
    [
        (",a,b,c", [[n, *row] for n, row in enumerate(REALS)], "a,b,c"),
        (",0,1,2", [[n * 7 % 41, *row] for n, row in enumerate(ROWS)], "0,1,2"),
        ("1990,2000,2005", REALS, "1990,2000,2005"),
        ("2019,2020,2021,2022", [[rng.randrange(5000) for _ in range(4)] for _ in range(40)], "2019,2020,2021,2022"),
        ("one\tand two\tthree", [[" ".join(map(str, row))] for row in ROWS], "one,and two,three"),
        ("# of pets,b,c", ROWS, "# of pets,b,c"),
        ("# a,b,c", ROWS, "a,b,c"),
        ("rain,wet", [[["no", "yes"][a], ["dry", "wet"][c]] for a, _, c in ROWS * 5], "rain,wet"),
        ("rain,hose,wet", [["ny"[a], "nmy"[b], ["dry", "wet"][c]] for a, b, c in ROWS], "rain,hose,wet"),
    ],
    ids=range(9),
)
def test_unusual_headers(header, rows, names):
    table = read(f"{header}\n{text_of(rows)}")
    assert (",".join(table.columns), table.row_count) == (names, len(rows))
    assert any("comment mark" in note for note in table.notes) == header.startswith("# a")


def test_a_first_row_of_data_is_no_header():
    assert read(text_of([[3, -1, 2.5], *REALS])).row_count == 41
    words = [[f"{letter}{rng.randrange(3)}" for letter in "abcdefgh"] for _ in range(99)]
    assert read(text_of([["rare", *words[0][1:]], *words])).row_count == 100


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            text_of(["abc", *ROWS, [0, '"1', 0], *ROWS, [0, '1"', 0]]),
            "line 42: a quote opens here and closes on line 83",
        ),
        ("50\na b c\n2.5\n0.1 1.5\n0.2 0.3 4\n", "covariance matrix.*rows of observations"),
        (",a,b,c\na,1,0.5,0.1\nb,0.5,1,-0.2\nc,0.1,-0.2,1\n", "correlation matrix"),
        ("a,b,c\n2,,\n0.5,3,\n0.1,-0.2,4\n", "covariance matrix"),
        (text_of([[400.5, 401.5, 402.5], *REALS]), "may be a header or data"),
        (text_of(["na", *[[f"r{n}", n * n] for n in range(9)], ["Total", 204]]), "line 11: .*looks like a total"),
        (",a,b\ncount,9,9\nmean,1.5,2.5\nstd,0.5,0.7\nmin,0.1,1\nmax,3.5,4.5\n", "statistics of columns"),
    ],
    ids=range(7),
)
def test_what_would_mislead_is_refused(text, words):
    with pytest.raises(treedy.InvalidFileError, match=words):
        read(text)


def test_a_row_of_means_is_refused():
    means = [round(sum(column) / 40, 1) for column in zip(*REALS, strict=True)]
    rows = [["group", *"abc"], *[["xy"[n % 2], *row] for n, row in enumerate(REALS)]]
    with pytest.raises(treedy.InvalidFileError, match=r"line 42: .*the means of those above"):
        read(text_of([*rows, ["Mean", *means], ["SD", 3.1, 2.9, 3.0]]))
    assert read(text_of([*rows, ["average", 5.5, -4.5, 6.5]])).row_count == 41
    assert read(text_of([*rows, ["average", *means], ["average", *means]])).row_count == 42


def test_a_note_under_the_table_does_not_hide_the_header():
    rows = [["Study one", "", "", 2024], [*"abcd"], *[[*real, row[1]] for real, row in zip(REALS, ROWS, strict=True)]]
    table = read(text := text_of([*rows, ["Source: the lab", "", "", ""]]), missing="drop")
    assert (table.columns, table.row_count) == ((*"abcd",), 40)
    with pytest.raises(treedy.InvalidFileError, match=r"line 43: .*looks like a note"):
        read(text, missing="value")
    assert read(text_of([*rows, [1.5, "", "", ""]]), missing="value").row_count == 41


def test_a_limit_in_most_rows_is_named_as_the_cause():
    rows = [[n % 2, "<0.5" if n % 3 else n + 0.25] for n in range(90)]
    (warning,) = read(text_of([["group", "lead"], *rows])).check()
    assert warning.startswith("column 'lead' is taken as 31 categories, for '<0.5'")


def test_a_word_in_a_dropped_row_gets_no_warning():
    assert read(text_of(["abc", *ROWS, ["unsure", "", 1]]), missing="drop").check() == []


@pytest.mark.parametrize(("weight", "is_warned"), [(812.5, True), (800, False), (1.25, False)])
def test_survey_weights_get_a_warning(weight, is_warned):
    warnings = read(text_of(["abcw", *[[*row, weight] for row in ROWS]]), weights="w").check()
    assert ["40 rows count as 32,500 observations" in warning for warning in warnings] == [True] * is_warned


def test_a_cell_may_have_several_lines():
    table = read(text_of(["abc", *[[a, ['"one,\ntwo, three"', "x"][c], b] for a, b, c in ROWS]]))
    assert (table.row_count, table._columns[1].labels) == (40, ("one,\ntwo, three", "x"))


def test_public_mixed_tables(data):
    kinds = {
        path.name.partition(".")[0]: "".join(each["kind"][0] for each in treedy.describe_table(path)["columns"])
        for path in (data / "mixed").glob("*.mixed.*")
    }
    expected = {"abalone": "cmmmmmmmm", "auto-mpg": "mcmmmmmc", "crx": "cmmccccmccmccmmc", "galton-stature": "mmcm"}
    assert kinds == expected
