import io
import json

import pandas as pd
import pytest

import treedy
from tests.samples import JKL, loads
from treedy.learning.preparing import describe_table, prepared

TEXT = "id,a,b\n" + "".join(f"p{n},{n % 2},{'?' if n == 4 else n / 4}\n" for n in range(12))


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def test_every_kind_of_data_gives_the_same_table(tmp_path):
    (tmp_path / "t").write_text(TEXT)
    for data in (tmp_path / "t", str(tmp_path / "t"), Pipe(TEXT.encode()), pd.read_csv(tmp_path / "t")):
        table, options = prepared(data, {"missing": "drop", "max_parents": 1, "drop": [], "ess": 1})
        assert (table.columns, table.row_count, options) == (("a", "b"), 11, {"max_parents": 1})
    assert prepared(table, {"missing": "refuse"}).source is table
    assert prepared([["x", 1.5], [None, 2], ["y", 3]], {"missing": "drop"}).source.row_count == 2


def test_scores_take_knowledge_and_defaults():
    network, options = prepared(io.BytesIO(JKL.encode()), {"max_parents": 3, "tiers": ["A", "B"]})
    assert (network.set_count, options) == (7, {"tiers": ["A", "B"]})


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (TEXT, {"max_parent": 2}, "no option 'max_parent'; did you mean 'max_parents'"),
        (TEXT, {"sed": 2}, "did you mean 'seed'"),
        (JKL, {"bins": 3}, "bins is for tables, and this is already scored"),
        ("set,weight\na,1\n", {}, "one collection.*header=True"),
        (pd.DataFrame({"a": [1]}), {"sheet": "x"}, "sheet is for files"),
        (treedy.Table.from_array([[1]]), {"bins": 2}, "already read"),
        ({"a": [1]}, {}, "not a value of type dict"),
    ],
    ids=range(7),
)
def test_mistakes(data, options, words):
    with pytest.raises(treedy.InvalidInputError, match=words):
        prepared(io.BytesIO(data.encode()) if isinstance(data, str) else data, options, others=["seed"])


def test_a_network_refuses_what_it_was_not_scored_with():
    with pytest.raises(treedy.InvalidInputError, match="max_parents is for tables"):
        prepared(loads(JKL), {"max_parents": 2})


def test_a_table_is_described_even_if_it_cannot_be_scored_yet():
    described = json.loads(json.dumps(describe_table(Pipe(TEXT.encode()))))
    assert "row 5, column 'b' is missing" in described["problem"]
    assert [list(column.values()) for column in described["columns"]] == [
        ["a", "category", "two values", 2, 0],
        ["b", "measurement", "numbers with fractions", 12, 1],
    ]
    assert [column["name"] for column in described["left_out"]] == ["id"]
    assert describe_table(io.BytesIO(TEXT.encode()), missing="drop")["problem"] is None
    assert "real-valued" in describe_table(io.BytesIO(TEXT.encode()), missing="drop", score="bic")["problem"]
    with pytest.raises(treedy.InvalidFileError, match="unknown column 'c'"):
        describe_table(io.BytesIO(TEXT.encode()), drop=["c"])
