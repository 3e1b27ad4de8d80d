import itertools
import json
import random

import pytest

import treedy
from tests.samples import JKL, loads
from treedy_service.api import pieces
from treedy_service.api.calls import Call
from treedy_service.api.direct import JsonRoute
from treedy_service.api.plain_batches import CountBatchRoute
from treedy_service.api.reading import JsonBody
from treedy_service.api.routes import queries
from treedy_service.bodies.requests import SampleBatch
from treedy_service.catalog.catalog import Catalog, Entry
from treedy_service.errors import ApiError
from treedy_service.settings import Settings
from treedy_service.work.state import State


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("name", ["plain", "}, {" * 20, '"}]}, {"queries'])
def test_a_large_batch_is_parsed_as_a_whole_would_be(name, indent):
    asked = [{"collection": f"{number}", "query": [name, number]} for number in range(20_000)]
    body, parse = {"tolerance": 0.5, "queries": asked, "seed": 1}, JsonBody(SampleBatch).parse
    text = json.dumps(body, indent=indent).encode()
    assert parse(text, 16) == body
    with pytest.raises(ApiError, match=r"queries\[19000\]"):
        parse(text.replace(b'"19000"', b"null"), 16)
    with pytest.raises(ApiError, match="not valid JSON"):
        parse(text[:-1], 16)


@pytest.mark.parametrize("hash_bits", [1, 16])
def test_pieces_are_those_of_split(monkeypatch, hash_bits):
    monkeypatch.setattr(pieces, "_HASH_BITS", hash_bits)
    rng = random.Random(1)
    known = list({bytes(rng.choices(b"ab\0", k=rng.randrange(20))): 0 for _ in range(300)})
    chosen = rng.choices(known, k=5000)
    ends, numbers = pieces.cut_at_commas(b",".join(chosen), known.index)
    assert [known[number] for number in numbers] == chosen
    assert ends.tolist() == list(itertools.accumulate(len(piece) + 1 for piece in chosen))


@pytest.fixture(scope="module")
def both_ways():
    """A function that holds the answer by columns to the general way's, and returns whether there was one."""
    catalog, names = (
        Catalog(settings := Settings()),
        ["A", "B", "1", "é", "x,y", "]", "true", *map("e{}".format, range(70))],
    )
    collection = treedy.Collection.from_sets({(name,): number + 1 for number, name in enumerate(names)})
    catalog.commit({"c": Entry(collection, None), "n": Entry(loads(JKL), None)}, {})
    state, route = State(settings, catalog), next(route for route in queries.router.routes if route.path == "/v1/count")

    def outcome(answer, text):
        call = Call({"path_params": {}}, None, state)
        call.content = text
        try:
            return answer(route, call)
        except (ApiError, treedy.TreedyError) as error:
            return str(error)

    def compare(text):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(JsonRoute, "answer", lambda *_: None)
            by_columns = outcome(CountBatchRoute.answer, text)
        assert by_columns in (None, outcome(JsonRoute.answer, text)), text
        return by_columns is not None

    return compare


def batch(rng, collections, elements):
    fields = rng.sample(["collection", "query"], 2)
    asked = [{"collection": rng.choice(collections), "query": rng.choices(elements, k=size % 5)} for size in range(150)]
    parts = rng.sample([("queries", [{field: one[field] for field in fields} for one in asked]), ("tolerance", 0)], 2)
    style = rng.choice([{}, {"indent": "\t"}, {"separators": ",:", "ensure_ascii": False}])
    return json.dumps(dict(parts), **style).encode()


@pytest.mark.parametrize(("collections", "elements"), [(["c"], ["A", 1, "1", "é", "e69"]), (["n:A", "n:C"], [*"ABC"])])
def test_a_batch_read_by_columns_means_what_its_json_does(both_ways, collections, elements):
    rng, fitted = random.Random(1), 0
    damage = [
        b"",
        *(bytes([byte]) for byte in b'{}[],:" \\\0\x0c1'),
        b"true",
        b'"x,y"',
        b'"]"',
        b',"queries":[]',
        b"1.0",
    ]
    for _ in range(30):
        text = batch(rng, collections, elements)
        assert both_ways(text)
        for _ in range(25):
            at = rng.choice([rng.randrange(len(text)), rng.randrange(60), len(text) - rng.randrange(60)])
            fitted += both_ways(text[:at] + rng.choice(damage) + text[at + rng.randrange(2) :])
    assert 10 < fitted < 300
