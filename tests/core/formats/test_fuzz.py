"""Any bytes give a result or our own error, and nothing else."""

import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treedy
from tests.core.formats.test_saving import FIXTURES, resealed
from tests.core.formats.test_text_formats import FILES
from tests.samples import loads

PIECES = [
    *" \t\n\r,;|\"'{}[]#%?-+.:0129e\\",
    "nan",
    "inf",
    "1e999",
    "9" * 30,
    "\\ud800",
    "null",
    "set",
    "VAR ",
    "é",
    "\x00",
    "\x85",
]
pieces = st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3)
SEEDS = {kind: text.encode() for kind, (text, _) in FILES.items()} | {
    "network csv": b'child,set,log_weight\na,"{b}",-1\nb,{},-2\n',
    "gzip": gzip.compress(FILES["jkl"][0].encode(), mtime=0),
    "treedy": (FIXTURES / "network-v1.treedy").read_bytes(),
}
TABLES = [
    b"a,b\n2,2\n0,1\n1,1\n0,0\n",
    b'T\n"x" y\n1,5 2\n-3 4e1\n',
    b"@attribute a {x,'y z'}\n@attribute b real\n@data\nx,1\n'y z',?\n",
]


def mutated(seed):
    def apply(edits):
        content = seed
        for at, cut, piece in edits:
            content = content[:at] + piece + content[at + (len(piece) if cut is None else cut) :]
        return content

    edit = st.tuples(st.integers(0, min(len(seed), 1000)), st.none() | st.integers(0, 6), pieces)
    return st.lists(edit, min_size=1, max_size=5).map(apply) | st.lists(pieces, max_size=25).map(b"".join)


@pytest.mark.parametrize("kind", SEEDS)
@settings(max_examples=300)
@given(data=st.data())
def test_collections_and_networks(kind, data):
    content = data.draw(mutated(SEEDS[kind]))
    try:
        loaded = loads(resealed(content) if kind == "treedy" else content, format=kind if kind in FILES else None)
    except treedy.InvalidFileError as error:
        assert str(error).startswith("input")
    else:
        for collection in loaded.values() if isinstance(loaded, treedy.Network) else [loaded]:
            assert len(list(collection.items())) == collection.set_count


@pytest.mark.parametrize("seed", TABLES, ids=["dat", "spaces", "arff"])
@settings(max_examples=400)
@given(data=st.data())
def test_tables(seed, data):
    options = {
        "missing": data.draw(st.sampled_from(["refuse", "drop", "value"])),
        "header": data.draw(st.none() | st.booleans()),
    }
    try:
        table = treedy.read_table(io.BytesIO(data.draw(mutated(seed))), **options)
    except treedy.InvalidFileError as error:
        assert str(error).startswith("the stream")
    else:
        assert table.row_count > 0
