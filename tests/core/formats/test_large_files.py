"""Runs of ordinary sets are read at once, and no file is held whole."""

import gzip
import io
import json
import math
import random
import zipfile

import pyarrow as pa
import pyarrow.parquet
import pytest

import treedy
from tests.samples import content_of, loads
from treedy.formats.collections import json_sets
from treedy.text import source

NAMES = ["a", "b b", "c:d", "é", "7", "e}"]


@pytest.fixture
def _small_pieces(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 300)
    monkeypatch.setattr(json_sets, "_RUN", 400)


def items_of(count=1500):
    rng = random.Random(1)
    return [{"set": rng.sample(NAMES, rng.randrange(4)), "weight": rng.randrange(9)} for _ in range(count)]


def totals_of(items):
    totals = {}
    for item in items:
        members = frozenset(map(str, item["set"]))
        totals[members] = totals.get(members, 0) + item.get("weight", math.exp(item.get("log_weight", 0)))
    return pytest.approx({members: math.log(total) if total else -math.inf for members, total in totals.items()})


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize("indent", [None, 1])
def test_json_in_runs(indent):
    items = items_of()
    items[500:502] = [{"set": [7, "a", "a"], "log_weight": 1.5}, {"set": ["a"], "weight": 2, "child": None}]
    assert content_of(loads(json.dumps({"sets": items}, indent=indent))) == totals_of(items)
    late = loads(json.dumps({"sets": items, "elements": NAMES}, indent=indent))
    assert (late.elements, content_of(late)) == (tuple(NAMES), totals_of(items))


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize(
    ("item", "words"),
    [
        ('{"set": [], "weight": 1, "weight": 2}', "same field twice"),
        ('{"set": [], "weight": 1, "note": 2}', r"sets\[700\]: unknown field"),
        ('{"set": [true], "weight": 1}', "a string or an integer"),
        ('{"set": "ab", "weight": 1}', "must be a list"),
        ('{"set": [], "weight": "1"}', "must be a number"),
        ('{"set": [], "weight": -1}', "at least 0"),
        ('{"set": [], "weight": 1e-400}', "too small"),
        ('{"set": [], "log_weight": NaN}', "finite"),
        ('{"set": [], "log_weight": 1e16}', "beyond the limit"),
        ('{"set": [], "weight": 1, "child": "a"}', "on every set, or on none"),
        ('{"set": [], "weight": 1 2}', "invalid JSON at column 25"),
    ],
)
def test_a_late_mistake_in_json(item, words):
    lines = list(map(json.dumps, items_of(800)))
    lines[700] = item
    with pytest.raises(treedy.InvalidFileError, match=f"line 702: .*{words}"):
        loads('{"sets": [\n' + ",\n".join(lines) + "]}")


@pytest.mark.usefixtures("_small_pieces")
def test_the_column_of_a_mistake_in_one_long_line():
    text = json.dumps({"sets": items_of(200)})[:-3] + " 2}]}"
    with pytest.raises(treedy.InvalidFileError, match=f"line 1: invalid JSON at column {len(text) - 3}:"):
        loads(text)


@pytest.mark.parametrize("spelling", ["{{{}}}", "{}", " {} ,", "[{}]"])
def test_csv_in_batches(spelling):
    items = [item for item in items_of() if "e}" not in item["set"]]
    rows = [f'"{spelling.format(", ".join(item["set"]))}",{item["weight"]}' for item in items]
    rows[600:600] = ["", "# a comment", ",", '"a,\nb b",0']
    assert content_of(loads("\n".join(["set,weight", *rows]))) == totals_of(items)
    with pytest.raises(treedy.InvalidFileError, match=f"line {len(rows) + 3}: a weight must be"):
        loads("\n".join(["set,weight", *rows, "a,-1"]))


def test_the_last_row_of_a_csv_file_may_show_its_style():
    text = "set\tweight\n" + "a b\t1.000\n" * 600
    assert content_of(loads(text)) == pytest.approx({frozenset("ab"): math.log(600)})
    expected = {frozenset(["a b"]): math.log(600_000), frozenset("cd"): math.log(0.5)}
    assert content_of(loads(text + "c|d\t0,5\n")) == pytest.approx(expected)


def test_frequent_itemsets():
    text = ",support,itemsets\n0,0.5,frozenset({'tea'})\n1,0.25,\"frozenset({'tea', 'jam'})\"\n"
    assert loads(text).count(["tea", "jam"], 0).count == pytest.approx(0.75)


BUDGET = 2**19
BOMBS = {
    "csv": (b"set,weight\n", b"a,1\n"),
    "json": (b'{"sets": [', b'{"set": ["a"], "weight": 1},'),
    "one set": (b'{"sets": [{"weight": 1, "set": [', b'"a",'),
    "blanks": (b'{"sets": [', b" "),
    "jkl": (b"1\nA 400000000\n", b"-1 0\n"),
    "pss": (b"META a = b\nVAR A\n", b"-1\n"),
    "baskets": (b"", b"a,b\n"),
    "table": (b"a,b\n", b"0,1\n"),
    "table of blank lines": (b"a,b\n0,1\n", b"\n"),
    "table of one line": (b"a,b\n", b"0,"),
    "table as ARFF": (b"@attribute a {x}\n@data\n", b"{}\n"),
}
EMPTY = ("blanks", "table of blank lines")


@pytest.mark.parametrize(
    ("kind", "times"), [*((kind, 100) for kind in BOMBS), *((kind, 20) for kind in BOMBS if kind not in EMPTY)]
)
def test_what_unpacks_past_the_budget_is_refused_early(kind, times):
    """A hundred times is refused unread, and twenty by what its first blocks hold."""
    start, piece = BOMBS[kind]
    block = gzip.compress(piece * (BUDGET // len(piece)))
    stream, blocks = io.BytesIO(gzip.compress(start) + block * times), []
    options = {"max_memory": BUDGET, "progress": lambda *_: blocks.append(1)}
    with pytest.raises(treedy.MemoryLimitError):
        if kind.startswith("table"):
            treedy.read_table(stream, **options)
        else:
            treedy.load(stream, format="baskets" if kind == "baskets" else None, **options)
    assert len(blocks) <= (0 if times == 100 else 3)


def archive_of(**parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(f"{name}.xml", content)
    return stream.getvalue()


def parquet_of(column):
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pa.table({"a": column}), stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        archive_of(workbook="", sheet="<row><c><v>1</v></c></row>" * 10**5),
        archive_of(workbook="", sheet='<c r="A1"><v>1</v></c><c r="XFD1048576"><v>1</v></c>'),
        archive_of(workbook="", sharedStrings=f"<si>{'x' * 10**5}</si>", sheet='<c t="s"><v>0</v></c>' * 1000),
        archive_of(
            content='<table:table-row table:number-rows-repeated="1000000">'
            '<table:table-cell table:number-columns-repeated="9" office:value="1"/></table:table-row>'
        ),
        parquet_of(pa.repeat(1, 10**6)),
    ],
    ids=["long sheet", "far cells", "shared text", "repeated cells", "parquet"],
)
def test_a_binary_table_past_the_budget_is_refused_unread(content):
    assert len(content) < BUDGET / 10
    with pytest.raises(treedy.MemoryLimitError):
        treedy.read_table(io.BytesIO(content), max_memory=BUDGET)
