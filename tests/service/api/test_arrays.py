"""Batches as `.npy` files. They are written and read here by NumPy itself, and checked against the JSON routes."""

import io
import pickle

import numpy as np
import pytest

from tests.samples import paper
from tests.servers import error_of

ASIA = ["asia", "smoke", "tub", "lung", "bronc", "either", "xray", "dysp"]
COUNT = "/v1/collections/paper/count_many"


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def ask(server, path, array):
    response = server.http.post(path, content=npy(array))
    assert (response.status_code, response.headers["content-type"]) == (200, "application/x-npy"), response.text
    return np.load(io.BytesIO(response.content))


def names(mask, elements):
    return [name for bit, name in enumerate(elements) if int(mask) >> bit & 1]


def table(results, first="log_count"):
    return [[one[first], one["log_upper_bound"], one["visited"]] for one in results]


@pytest.mark.parametrize(("size", "method"), [(0, "auto"), (16, "treedy"), (1000, "auto"), (6000, "auto")])
def test_counts_are_those_of_json(examples, size, method):
    masks = np.arange(size, dtype=np.uint64) % 16
    queries = [{"collection": "paper", "query": names(mask, "ABCD")} for mask in masks]
    expected = examples.ask("/v1/count", queries=queries, tolerance=0.2, method=method)["results"]
    found = ask(examples, f"{COUNT}?tolerance=0.2&method={method}", masks)
    assert (found.dtype, found.shape) == (np.float64, (size, 3))
    assert found.tolist() == table(expected)


def test_every_layout_of_a_file_means_the_same(examples):
    rows, path = np.array([[7, 48], [5, 12], [0, 0]], np.uint64), "/v1/networks/asia/count_many"
    queries = [{"collection": f"asia:{ASIA[number]}", "query": names(mask, ASIA)} for number, mask in rows]
    expected = table(examples.ask("/v1/count", queries=queries)["results"])
    for array in (rows, np.asfortranarray(rows), rows.astype(">u8")):
        assert ask(examples, path, array).tolist() == expected
    np.lib.format.write_array(file := io.BytesIO(), rows, version=(2, 0))
    assert np.load(io.BytesIO(examples.http.post(path, content=file.getvalue()).content)).tolist() == expected


def test_samples(examples):
    masks = np.full((500, 1), 0b1011, np.uint64)
    drawn = ask(examples, "/v1/collections/paper/sample_many?seed=5", masks)
    assert (drawn.dtype, drawn.tolist()) == (np.uint64, paper().sample_many(masks, seed=5).samples.tolist())
    unseeded = examples.http.post("/v1/collections/paper/sample_many", content=npy(masks))
    replay = f"/v1/collections/paper/sample_many?seed={unseeded.headers['treedy-seed']}"
    assert npy(ask(examples, replay, masks)) == unseeded.content
    either = ask(examples, "/v1/networks/asia/sample_many?seed=1", np.array([[5, 0b1100]] * 3, np.uint64))
    assert [names(mask, ASIA) for (mask,) in either] == [["tub", "lung"]] * 3
    assert ask(examples, "/v1/collections/paper/sample_many", masks[:0]).shape == (0, 1)


@pytest.mark.parametrize("kind", [np.uint8, np.int32, np.uint64])
def test_orders(examples, kind):
    orders = np.array([np.random.default_rng(seed).permutation(8) for seed in range(5)], kind)
    expected = examples.ask("/v1/networks/asia/score", orders=np.array(ASIA)[orders].tolist())["results"]
    np.testing.assert_allclose(
        ask(examples, "/v1/networks/asia/score_many", orders), table(expected, "log_score"), 1e-14
    )


@pytest.mark.parametrize(
    ("path", "rows"),
    [
        (COUNT, [1, 2, 16]),
        ("/v1/collections/paper/sample_many", [1, 2, 2**63]),
        ("/v1/networks/asia/count_many", [[0, 0], [0, 0], [8, 0]]),
        ("/v1/networks/asia/sample_many", [[0, 0], [0, 0], [2**64 - 1, 0]]),
        ("/v1/networks/asia/count_many", [[0, 0], [0, 0], [0, 256]]),
        ("/v1/networks/asia/score_many", [range(8), range(8), [0] * 8]),
        ("/v1/networks/asia/score_many", [range(8), range(8), [2**32, *range(1, 8)]]),
    ],
)
def test_the_row_at_fault_is_named(examples, path, rows):
    response = examples.http.post(path, content=npy(np.array(rows, np.uint64)))
    assert (response.status_code, response.json()["error"]["index"]) == (422, 2)


GOOD = npy(np.zeros(3, np.uint64))


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "numpy.save"),
        (b'{"query": []}', 400, "numpy.save"),
        (pickle.dumps([1]), 400, "numpy.save"),
        (GOOD[:7], 400, "header"),
        (GOOD[:50], 400, "header"),
        (GOOD[:-1], 400, "23 bytes"),
        (GOOD + b"\0", 400, "25 bytes"),
        (GOOD.replace(b"(3,), }" + b" " * 20, b"(%d,), }" % 10**20), 400, "does not fit"),
        (GOOD.replace(b"(3,), }    ", b"(-1, -3), }"), 400, "does not fit"),
        (GOOD.replace(b"{'descr'", b"(((((((("), 400, "damaged"),
        (GOOD.replace(b"\x01", b"\x09", 1), 400, "header"),
        (npy(np.array([{}], object)), 422, "object"),
        (npy(np.zeros(3, "u8,u8")), 422, "uint64"),
        (npy(np.zeros(3)), 422, "float64"),
        (npy(np.zeros(3, np.int64)), 422, "int64"),
        (npy(np.uint64(1)), 422, "(m, 1)"),
        (npy(np.zeros((3, 2), np.uint64)), 422, "(3, 2)"),
        (npy(np.zeros((10**9, 0), np.uint64)), 422, "(m, 1)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(examples, body, status, words):
    assert words in error_of(examples.http.post(COUNT, content=body), status, "invalid_request")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("tolerence=1", "did you mean 'tolerance'"),
        ("tolerance=nan", "tolerance"),
        ("method=x", "method"),
        ("seed=1", "seed"),
    ],
)
def test_bad_options(examples, query, words):
    assert words in error_of(examples.http.post(f"{COUNT}?{query}", content=GOOD), 422, "invalid_request")
