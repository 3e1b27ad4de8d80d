import math
import pickle
import random

import pytest

import treedy
from tests.samples import FAMILIES, network_of, paper, random_sets
from treedy import Collection


@pytest.mark.parametrize(("used", "elements"), [(20, 20), (100, 100), (20, 200)])
def test_the_same_content_has_one_digest(used, elements, tmp_path):
    _, sets = random_sets(random.Random(1), used, 3000, 4)
    collection = Collection.from_sets(sets, elements=range(elements), log=True)
    assert Collection.from_sets(reversed(sets.items()), elements=range(elements), log=True).digest == collection.digest
    for name in ("sets.treedy", "sets.json"):
        treedy.save(collection, tmp_path / name)
        assert treedy.load(tmp_path / name).digest == collection.digest


def test_any_change_shows():
    base = {"a": 1.0, "ab": 2.0}
    others = [{"a": 2.0, "ab": 1.0}, {"a": math.nextafter(1, 2), "ab": 2.0}, {"b": 1.0, "ab": 2.0}, {"a": 1.0}, {}]
    changed = [(sets, "ab") for sets in (base, *others, base | {"": -math.inf})] + [(base, "ba"), (base, "abc")]
    digests = {
        Collection.from_sets({tuple(name): value for name, value in sets.items()}, elements=[*order], log=True).digest
        for sets, order in changed
    }
    assert len(digests) == len(changed)
    assert len({Collection.from_sets({(): zero}, log=True).digest for zero in (0.0, -0.0)}) == 1


def test_networks(tmp_path):
    network = network_of(FAMILIES)
    treedy.save(network, tmp_path / "scores.jkl")
    assert treedy.load(tmp_path / "scores.jkl").digest == pickle.loads(pickle.dumps(network)).digest == network.digest
    assert network["B"].digest == Collection.from_sets(FAMILIES["B"], elements=[*"ABC"], log=True).digest
    other = network_of(FAMILIES | {"C": {frozenset(): -1.0}})
    assert (other.digest != network.digest, other["A"].digest) == (True, network["A"].digest)
    alone = network_of({"A": {frozenset(): 0.0}})
    assert alone.digest != alone["A"].digest


def test_it_does_not_change_between_processes_or_versions():
    exact = Collection.from_sets(
        {tuple(members): -len(members) / 4 for members, _ in paper().items()}, elements=[*"ABCD"], log=True
    )
    assert exact.digest == "4b6aaf77b4ed1c67d8c0c7e2bb20137d"
