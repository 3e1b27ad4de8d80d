import gc
import gzip
import io
import math
import pickle
import random
import weakref

import pytest

import treedy
from tests import naive
from tests.samples import FAMILIES, JKL, content_of, loads
from treedy.text import source

SETS = {frozenset({"café", "b"}): math.log(2.5), frozenset(): 0.0, frozenset({"b"}): math.log(3)}
ACCENTED = {
    child.replace("A", "Ä"): {frozenset(p.replace("A", "Ä") for p in s): w for s, w in sets.items()}
    for child, sets in FAMILIES.items()
}
PSS = "META x = y\n# c\nvar A\nMETA r=2\n-1.5 C\n-2\n\nVAR B # b\n-1\n0.25 A C # c\n-4 A\nVAR C\n-1\n-30 B\n"
FILES = {
    "jkl": (JKL.replace("A", "Ä"), ACCENTED),
    "pss": (PSS.replace(" A", " Ä"), ACCENTED),
    "json": (
        '{"sets": [\n{"set": ["café", "b"], "weight": 2.5},\n'
        '{"set": [], "log_weight": 0},\n{"set": ["b"], "weight": 3}]}\n',
        SETS,
    ),
    "csv": ('set,weight\n"café,b",2.5\n,1\nb,3\n', SETS),
    "baskets": ("café au lait,b\nb\nb\n", {frozenset({"café au lait", "b"}): 0.0, frozenset("b"): math.log(2)}),
}
SAVINGS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines and padding": lambda text: ("\n " + text.replace("\n", " \t\n\n  ")).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("block", [source.BLOCK_BYTES, 71])
@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", FILES)
def test_every_way_of_saving_reads_the_same(kind, saving, block, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", block)
    text, expected = FILES[kind]
    assert content_of(loads(SAVINGS[saving](text), format="baskets" if kind == "baskets" else None)) == expected


@pytest.mark.parametrize(
    "text",
    [
        'Set;Weight\n"café;b";2,5\n{};1\nb;3\n',
        "My sets,,\n\nWEIGHT,set,\n2.5,café b,\n,,\n1,∅,\n3,{b},\n",
        "set\tweight\tnote\ncafé | b\t2,5\tx\n\t1\nb\t1\nb\t2\n",
        "set weight\n{café, b} 2.5\n{} 1\nb 3\n",
        "set,weight\n{café,b},2.5\n{},1\n{b},3\n",
        """set,weight,log weight\n"['café', 'b']",2.5,\n[],,0\n"('b',)",3,\n""",
        """set,weight\n"frozenset({'café', 'b'})",2.5\nset(),1\n"(b,)",3\n""",
        """set,weight\n"(café, b)",2.5\n(),1\n"c(""b"")",3\n""",
        "# set weight\ncafé b 2.5\n{} 1\nb 3\n",
    ],
)
def test_csv_dialects(text):
    assert content_of(loads(text)) == pytest.approx(SETS)


def test_an_ambiguous_comma_is_settled_by_an_option():
    text = 'set,weight\na,"1,234"\n'
    with pytest.raises(treedy.InvalidFileError, match='decimal=","'):
        loads(text)
    assert [loads(text, decimal=mark).count(["a"]).count for mark in ".,"] == [1234, 1.234]


def test_between_semicolons_it_is_the_point_that_is_ambiguous():
    assert loads("set;weight\na;1,234\n").count(["a"]).count == 1.234
    with pytest.raises(treedy.InvalidFileError, match=r"the point in '1\.234'.*decimal="):
        loads("set;weight\na;1.234\nb;12\n")


def test_apostrophes_are_not_quotes():
    assert loads("set,weight\nkid's toy|men's shoes,1\nred wine,2\n").elements == (
        "kid's toy",
        "men's shoes",
        "red wine",
    )


def test_pss_whose_first_score_is_a_positive_integer():
    assert content_of(loads("VAR A\n10\nVAR B\n3 A\n")) == {"A": {frozenset(): 10}, "B": {frozenset("A"): 3}}


@pytest.mark.parametrize("file", [b"set,weight", io.StringIO("set,weight"), None])
def test_what_is_no_file(file):
    with pytest.raises(treedy.InvalidInputError, match="a path or a binary stream"):
        treedy.load(file)


@pytest.mark.parametrize("kind", FILES)
def test_a_load_leaves_nothing_for_the_collector(kind):
    def read(stream):
        return weakref.ref(stream), weakref.ref(treedy.load(stream, format="baskets" if kind == "baskets" else None))

    read(io.BytesIO(FILES[kind][0].encode()))  # Compiling leaves cycles of its own.
    gc.disable()
    try:
        assert [alive() for alive in read(io.BytesIO(FILES[kind][0].encode()))] == [None, None]
    finally:
        gc.enable()


def test_pickles():
    network = loads(JKL)
    assert content_of(pickle.loads(pickle.dumps(network))) == FAMILIES
    assert content_of(pickle.loads(pickle.dumps(network["B"]))) == FAMILIES["B"]
    assert b"treedy.formats.reading\nload" in pickle.dumps(network, 2)  # Stored pickles name it.


def test_quirks_of_jkl_writers():
    text = "# before\n3 # variables\n# after\nA 3\n0 -2 B C\n-1.5\t1\tC\n-2 0\n" + JKL.partition("-2 0\n")[2]
    assert content_of(loads(text)) == FAMILIES
    assert loads("2\n10 1\n-1 1 2\n2 1\n-inf 0\n").variables == ("10", "2")


def test_fimi_lines_that_look_like_a_score_file():
    assert loads("# Two, or three\n2\n1 2\n3 1 2\n", format="baskets").count([1, 2], 0).count == 2


def test_scores_are_rounded_as_python_rounds_them():
    rng = random.Random(1)
    values = [rng.uniform(-1, 1) * 10 ** rng.uniform(-8, 9) for _ in range(4000)]
    texts = [f"{value:{spec}}" for value in values for spec in ("", ".4f", ".18e", ".25f", "+.6E")]
    lines = [
        f"{text} {n.bit_count()} " + " ".join(str(b) for b in range(15) if n >> b & 1) for n, text in enumerate(texts)
    ]
    network = loads("\n".join(["16", f"x {len(lines)}", *lines, *(f"{b} 0" for b in range(15))]))
    found = {sum(1 << int(b) for b in members): score for members, score in network["x"].items()}
    assert found == dict(enumerate(map(float, texts)))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (JKL.replace("-4 1 A", "-4 2 C A"), 8, "repeated: it is also on line 7"),
        (JKL.replace("-4 1 A", "-4 1 B"), 8, "its own parent"),
        (JKL.replace("-4 1 A", "-4 1 a"), 8, "unknown parent 'a'.*did you mean 'A'"),
        (JKL.replace("-4 1 A", "-4 2 A"), 8, "expected 2 parents, found 1"),
        (JKL.replace("-4 1 A", "-4 2 A A"), 8, "listed twice"),
        (JKL.replace("-4 1 A", "nan 1 A"), 8, "finite"),
        (JKL.replace("-4 1 A", "-4x 1 A"), 8, "expected a score"),
        (JKL.replace("B 3", "B 4"), 9, "count of 4 on line 5"),
        (JKL.replace("B 3", "B 2"), 8, "count of 2 on line 5"),
        (JKL.replace("B 3", "A 3"), 5, "second block"),
        (JKL.replace("B 3", f"B {10**15}"), 5, "limit"),
        (JKL.replace("C 2", "C 400000000"), 11, "truncated"),
        ("4" + JKL[1:], 11, "after 3 of its 4"),
        ("2" + JKL[1:], 9, "expected the end"),
        ("99999999999\nA 1\n", 1, "limit"),
        ("VAR A\n-1 B\n", 2, "unknown parent"),
        ("VAR A\n-1\nVAR B\n", 3, "truncated"),
        ('{"sets": [\n{"set": [], "weight": 1},\n{"set": [], "weight": -1}]}', 3, r"sets\[1\].*at least 0"),
        ('{"sets": [\n{"set": [], "wieght": 1}]}', 2, "did you mean 'weight'"),
        ('{"sets": [{"set": []}]}', 1, "found neither"),
        ('{"sets": [{"set": [], "weight": 1e999}]}', 1, "finite"),
        ('{"sets": [{"set": [], "weight": 1e-999}]}', 1, "log_weight"),
        ('{"sets": [{"set": ["x"], "weight": 1}],\n"elements": ["y"]}', 1, "unknown element 'x'"),
        ('{"sets": [\n{"set": [], "weight": 1}', 2, "end of the file"),
        ('{"sets": [' + "[" * 100_000, 1, "nested deeper"),
        ("set,weight\na,1\nb,\n", 3, "empty cell"),
        ("set,weight\na,b,1\n", 2, "quote a cell"),
        ('set,weight\n"a,1\nb,2\n', 2, "never closed"),
        ("x,y\n1,2\n3,4\n", 1, "treedy.read_table"),
        ("milk,eggs,tea\ntea\nmilk,jam\n", 1, 'format="baskets"'),
        ("1\nA 1\n-1 0 " + "x" * 2**24, 3, "longer than the limit"),
        ("set,weight\né,1\nü,1\n".encode() + b"\xff,1\n", 4, "UTF-8"),
        (b"set,weight\n\xec\xee\xeb\xee\xea\xee,1\n", 2, "save the file as UTF-8"),
        ("set,weight\na,1\nb,2\nTotal,3\n", 4, "looks like a total"),
        (b"", None, "empty"),
        (b"PK\x03\x04", None, "workbook"),
        (gzip.compress(JKL.encode(), mtime=0)[:-9], None, "truncated"),
        (gzip.compress(b"1\n" + b"\n" * 2**26, mtime=0), None, "unpacks to over"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_wrong_file_gives_its_name_line_and_cause(text, line, words):
    with pytest.raises(treedy.InvalidFileError, match=words) as caught:
        loads(text)
    assert (caught.value.source, caught.value.line) == ("input", line)


def test_a_load_keeps_to_its_memory():
    with pytest.raises(treedy.MemoryLimitError, match="loading input"):
        loads(JKL, max_memory=50)


@pytest.mark.parametrize(
    ("name", "variables", "sets"),
    [
        ("asia_10000.dat.3.jkl", 8, 512),
        ("wine.BIC.3", 14, 592),
        ("child-5000.jkl", 20, 627),
        ("alarm-5000.jkl", 37, 2528),
        ("hepar2-5000.jkl", 70, 1626),
        ("munin-5000.jkl", 1041, 177_691),
        ("boston.jkl", 14, 33_320),
        ("iris_BIC.txt", 5, 26),
        ("example.pss", 16, 8185),
        ("local_scores_alarm_100.jaa", 37, 224),
        ("sachs_1000_1.BDeu", 11, 1936),
        ("insurance-1000.jkl", 27, 79_704),
    ],
)
def test_public_score_files(data, name, variables, sets):
    network = treedy.load(data / "scores" / name)
    assert (len(network), network.set_count) == (variables, sets)
    if not name.endswith("pss"):
        assert content_of(network) == naive.read_jkl(data / "scores" / name)


def test_public_baskets(data):
    baskets = treedy.load(data / "sets/groceries.csv", format="baskets")
    assert (baskets.set_count, len(baskets.elements), baskets.max_set_size) == (7011, 169, 32)
    assert baskets.count(baskets.elements, 0).count == 9835
    assert "cream cheese" in baskets.elements
