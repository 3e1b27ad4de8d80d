import csv
import json
import math
import random
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st

import treedy
from tests.samples import FAMILIES, JKL, content_of, loads, network_of, paper, random_families, random_sets

FIXTURES = Path(__file__).parents[2] / "fixtures"
AWKWARD = [
    "=A1",
    "+1",
    "@x",
    "a b",
    " pad ",
    "a,b",
    "x;y|z",
    '"q"',
    "it's",
    "{}",
    "∅",
    "",
    "line\nbreak",
    "日本",
    "back\\",
    "#",
]


def saved(loaded, path):
    treedy.save(loaded, path)
    return path


def resealed(content):
    """With a checksum that matches, as a file made on purpose would have."""
    return bytes(content[:-4]) + struct.pack("<I", zlib.crc32(content[:-4]))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    names, sets = random_sets(random.Random(1), 16, 4000, 20)
    collection = treedy.Collection.from_sets(sets, elements=names, log=True)
    return saved(collection, tmp_path_factory.mktemp("stored") / "c.treedy").read_bytes()


@pytest.mark.parametrize("extension", ["treedy", "json", "csv", "treedy.gz", "csv.gz"])
@pytest.mark.parametrize(("elements", "spread"), [(0, 1), (10, 1), (200, 1e6)])
def test_a_collection_survives_a_round_trip(tmp_path, extension, elements, spread):
    names, sets = random_sets(random.Random(2), elements, 10 * elements, spread)
    original = treedy.Collection.from_sets(sets, elements=names, log=True)
    assert content_of(treedy.load(saved(original, tmp_path / f"c.{extension}"))) == sets


@pytest.mark.parametrize("extension", ["treedy", "json", "csv", "jkl", "jkl.gz"])
def test_a_network_survives_a_round_trip(tmp_path, extension):
    families = random_families(random.Random(3), [f"v{n}" for n in range(70)], 3000, keep=0.01)
    families["v3"][frozenset()] = -math.inf
    copy = treedy.load(saved(network_of(families), tmp_path / f"n.{extension}"))
    assert (content_of(copy), copy.variables) == (families, tuple(families))


@pytest.mark.parametrize("extension", ["treedy", "json", "csv"])
@pytest.mark.parametrize("size", [1, 2])
def test_awkward_names_survive(tmp_path, extension, size):
    original = treedy.Collection.from_sets({tuple(AWKWARD[at : at + size]): at + 0.5 for at in range(len(AWKWARD))})
    assert content_of(treedy.load(saved(original, tmp_path / f"c.{extension}"))) == content_of(original)


def test_no_csv_cell_starts_a_formula(tmp_path):
    with saved(loads("2\n=A1 1\n-1 1 @B\n@B 1\n-1 1 =A1\n"), tmp_path / "n.csv").open() as file:
        cells = [row[column] for row in csv.DictReader(file) for column in ("child", "set")]
    assert cells == ['"=A1"', '{"@B"}', '"@B"', '{"=A1"}']


def test_one_variable_of_a_network_can_be_saved(tmp_path):
    assert content_of(treedy.load(saved(loads(JKL)["B"], tmp_path / "b.treedy"))) == FAMILIES["B"]


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = saved(loads(JKL), tmp_path / "n.jkl")
    with pytest.raises(treedy.InvalidInputError, match="one collection"):
        treedy.save(paper(), path)
    assert (content_of(treedy.load(path)), list(tmp_path.iterdir())) == (FAMILIES, [path])


def test_version_1_files_still_open():
    network = treedy.load(FIXTURES / "network-v1.treedy")
    assert (content_of(network), network.scoring) == (FAMILIES, {"score": "bdeu", "ess": 1.0})
    assert network["B"].count(["A"], 0).count == pytest.approx(math.exp(-1) + math.exp(-4))
    collection = treedy.load(FIXTURES / "collection-v1.treedy")  # Every subset of 11 elements weighs 2 ** its size.
    assert [collection.count(range(size), 0).count for size in (1, 6, 11)] == [3, 3**6, 3**11]


def test_it_is_a_safetensors_file(stored):
    tensors = safetensors.numpy.load(stored)
    names = json.loads(json.loads(stored[8 : 8 + struct.unpack_from("<Q", stored)[0]])["__metadata__"]["elements"])
    members = [
        frozenset(name for bit, name in enumerate(names) if mask >> bit & 1) for mask in tensors["sets.masks"].tolist()
    ]
    assert dict(zip(members, tensors["sets.log_weights"], strict=True)) == content_of(loads(stored))


def test_a_path_is_mapped_unless_asked_otherwise(tmp_path, stored):
    if not (maps := Path("/proc/self/maps")).exists():
        pytest.skip("needs /proc")
    (path := tmp_path / "mapped.treedy").write_bytes(stored)
    copied = treedy.load(path, mapped=False)
    assert str(path) not in maps.read_text()
    mapped = treedy.load(path)
    assert str(path) in maps.read_text()
    assert mapped.sample(range(9), size=50, seed=1) == copied.sample(range(9), size=50, seed=1)


def test_the_sets_outlive_the_layout_of_the_tree(stored):
    other = resealed(
        stored.replace(b'"tree_layout":"1"', b'"tree_layout":"9"').replace(b"tree.entries", b"tree.changed")
    )
    assert content_of(loads(other)) == content_of(loads(stored))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda content: content[:-100], "truncated"),
        (lambda content: content[:50], "truncated"),
        (lambda content: content + b"x", "damaged"),
        (lambda content: content[:9000] + bytes([content[9000] ^ 1]) + content[9001:], "checksum"),
        (lambda content: content.replace(b'\\"15\\"', b'\\"51\\"'), "checksum"),
        (lambda content: content.replace(b'"version":"1"', b'"version":"2"'), "newer Treedy"),
    ],
)
def test_a_bad_file_is_refused_by_name(stored, damage, words):
    with pytest.raises(treedy.InvalidFileError, match=f"^input: .*{words}"):
        loads(damage(stored))


@settings(max_examples=600)
@given(st.data())
def test_no_content_crashes_or_hangs_a_kernel(stored, data):
    content, start = bytearray(stored), 8 + struct.unpack_from("<Q", stored)[0]
    offsets = [part["data_offsets"] for name, part in json.loads(stored[8:start]).items() if "." in name]
    for _ in range(data.draw(st.integers(1, 3))):
        first, end = data.draw(st.sampled_from(offsets))
        value = data.draw(st.integers(0, 80) | st.integers(0, 2**32 - 1) | st.sampled_from([0xFFF00000, 0x7FF80000]))
        struct.pack_into("<I", content, start + 4 * data.draw(st.integers(first // 4, end // 4 - 1)), value)
    try:
        collection = loads(resealed(content))
    except treedy.InvalidFileError:
        return
    for method in ("auto", "hybrid"):
        counts = collection.count_many(np.array([0, 3, 0x0FFF, 0xFFFF], np.uint64), 0, method)
        assert counts.visited.max() <= 3 * collection.set_count
    assert all(set(members) <= set(collection.elements) for members in collection.sample(range(16), size=20).samples)
    assert len(collection.heaviest(range(14), 300).sets) <= 300
