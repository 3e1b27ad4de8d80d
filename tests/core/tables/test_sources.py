"""Data frames, workbooks, Parquet and ARFF give the table that a CSV file gives."""

import datetime
import io
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import treedy
from tests.samples import close_to, scores_of, table_of

random = np.random.default_rng(1)
COLUMNS = {
    "group": random.choice(["a", "b c", "é"], 50).tolist(),
    "size": random.normal(size=50).round(3).tolist(),
    "count": random.integers(3, size=50).tolist(),
    "flag": (random.random(50) < 0.5).tolist(),
    "day": [datetime.date(2024, 1, 1) + datetime.timedelta(n) for n in range(50)],
}
GAPPED = {
    name: [None if row == 3 + at else cell for row, cell in enumerate(cells)]
    for at, (name, cells) in enumerate(COLUMNS.items())
}
FRAMES = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
}


def expected(columns, **options):
    spelt = {name: ["" if cell is None else cell for cell in cells] for name, cells in columns.items()}
    return close_to(scores_of(table_of(spelt, **options)))


def read(content, **options):
    return treedy.read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_frames(make):
    assert scores_of(make(COLUMNS)) == expected(COLUMNS)
    for rule in ("drop", "value"):
        assert scores_of(treedy.Table.from_frame(make(GAPPED), missing=rule)) == expected(GAPPED, missing=rule)
    for convert in (treedy.Table.from_frame, treedy.Table.from_array):
        with pytest.raises(treedy.InvalidInputError, match="row 4, column 'group'"):
            convert(make(GAPPED))


@pytest.mark.parametrize(
    ("frame", "labels"),
    [
        (pd.DataFrame({"x": pd.Categorical([7.5, 1.5, 3.5], [7.5, 3.5, 1.5, 9.5])}), ("7.5", "3.5", "1.5", "9.5")),
        (pl.DataFrame({"x": pl.Series(["NA", "1"], dtype=pl.Enum(["NA", "1", "z"]))}), ("NA", "1", "z")),
        (pl.DataFrame({"x": ["q", "p"], "y": ["r", "s"]}).cast(pl.Categorical), ("p", "q")),
        (pa.table({"x": pa.array(["01", "1"]).dictionary_encode()}), ("01", "1")),
    ],
    ids=range(4),
)
def test_a_category_type_is_a_declaration(frame, labels):
    column = treedy.Table.from_frame(frame)._columns[0]
    assert (column.kind, column.reason, column.labels, column.arity) == ("category", "declared", labels, len(labels))


@pytest.mark.parametrize(
    "make",
    [
        lambda columns: pd.DataFrame(columns).astype({"group": "category"}),
        lambda columns: pl.DataFrame(columns).cast({"group": pl.Categorical}),
        lambda columns: pl.DataFrame(columns).cast({"group": pl.Enum(["a", "b c", "é"])}),
    ],
    ids=range(3),
)
def test_a_null_in_a_category_type_is_a_gap(make):
    columns = {"group": GAPPED["group"], "count": COLUMNS["count"]}
    for rule in ("drop", "value"):
        assert scores_of(treedy.Table.from_frame(make(columns), missing=rule)) == expected(columns, missing=rule)
    for convert in (treedy.Table.from_frame, treedy.Table.from_array):
        with pytest.raises(treedy.InvalidInputError, match=r"row 4, column 'group'.* is missing"):
            convert(make(columns))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_duration_is_a_number_of_days(make):
    stays = [None, *(datetime.timedelta(hours=6 * n) for n in range(12))]
    column = treedy.Table.from_frame(make({"stay": stays}), missing="drop")._columns[0]
    assert (column.kind, column.values.tolist()) == ("measurement", [n / 4 for n in range(12)])


def test_odd_frames():
    assert treedy.Table.from_array(pd.DataFrame(COLUMNS)).columns == tuple(COLUMNS)
    assert treedy.score_table(pd.DataFrame(np.eye(3)[[0, 1, 2, 0]]).iloc[::-1]).variables == ("0", "1", "2")
    for frame, words in [
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "name twice"),
        (pd.DataFrame({"a": []}), "no rows"),
        (pd.DataFrame(), "no columns"),
        (pd.DataFrame(random.normal(size=(9, 3))).cov(), "covariance matrix"),
        ([[1, 2]], "expected a Table or a data frame"),
    ]:
        with pytest.raises(treedy.InvalidInputError, match=words):
            treedy.score_table(frame)


def workbook(engine, **sheets):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine=engine) as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return stream.getvalue()


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_workbooks(engine):
    content = workbook(engine, blank={}, whole=COLUMNS, gaps=GAPPED)
    assert scores_of(table := read(content)) == expected(COLUMNS)
    assert table.notes[0] == "the sheet 'whole' (sheet picks another: 'blank', 'gaps')"
    assert scores_of(read(content, sheet="gaps", missing="drop")) == expected(GAPPED, missing="drop")
    for sheet, words in [("gaps", "line 7: row 4, column 'group'"), ("Gap", "mean 'gaps'"), ("blank", "is empty")]:
        with pytest.raises(treedy.InvalidFileError, match=words):
            read(content, sheet=sheet)
    with pytest.raises(treedy.InvalidFileError, match="damaged"):
        read(content[:-30])


def parquet(frame):
    return frame.to_parquet(row_group_size=20)


def test_parquet(monkeypatch):
    content = parquet(pd.DataFrame(GAPPED).sample(frac=1, random_state=1).astype({"count": "Int8"}))
    assert scores_of(read(content, missing="value")) == expected(GAPPED, missing="value")
    assert read(parquet(pd.DataFrame({"x": pd.Categorical(["b", "a"], [*"bca"])})))._columns[0].arity == 3
    with pytest.raises(treedy.InvalidFileError, match="Parquet file is truncated"):
        read(content[:-30])
    pyarrow.parquet.write_table(pa.table({"day": pa.array([2**30], pa.date32())}), stream := io.BytesIO())
    with pytest.raises(treedy.InvalidFileError, match="damaged"):
        read(stream.getvalue())
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(treedy.InvalidFileError, match=r"this is a Parquet file.*pip install pyarrow"):
        read(content)


ARFF = "@relation r\n@attribute a {1.1,1.10}\n@attribute b {'x\\ty','xty'}\n@attribute c numeric\n@data\n"


@pytest.mark.parametrize(
    "rows",
    [
        "1.1,'x\\ty',0\n1.1,'x\\ty',0\n1.10,xty,1% checked\n1.1,xty,1\n",
        "1.1,'x\\ty',0,{2}\n1.10,xty,1\n1.1,xty,1, {1}\n1.1,xty,0,{0}\n",
        "{}, {2}\n{0 1.10, 1 xty,2 1}\n{1 'xty', 2 1}\n",
    ],
)
def test_arff(rows):
    table = read(ARFF + rows)
    assert table._columns[1].labels == ("x\ty", "xty")
    assert scores_of(table) == expected({"a": [0, 0, 1, 0], "b": [0, 0, 1, 1], "c": [0, 0, 1, 1]})


def test_arff_declares_measurements():
    assert read(ARFF + "1.1,xty,0\n1.1,xty,1\n1.1,xty,2\n" * 4).describe()["columns"][2]["kind"] == "measurement"


@pytest.mark.parametrize(("row", "words"), [("{3 1}", "from 0 to 2"), ("{0 1.1", "position"), ("{},{-1}", "a weight")])
def test_wrong_arff(row, words):
    with pytest.raises(treedy.InvalidFileError, match=f"line 6: .*{words}"):
        read(ARFF + row)
