"""What users stored with a release opens, whole. The fixtures were written by that release, and never change."""

import dataclasses
import math
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest

import treedy
from tests.samples import FAMILIES, content_of, paper
from tests.servers import Server, environment
from treedy_service import client

RELEASE = Path(__file__).parents[1] / "fixtures/1.0.0"
COUNT = {"count": 200.0, "log_count": math.log(200), "log_upper_bound": math.log(250), "visited": 6, "tolerance": 0.2}
TABLE_TOTALS = [
    [-19.997047853, -19.997047853, -4.034797237],
    [-19.212016881, -17.504857635],
    [-28.390488303, -40.156973557],
]


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


@pytest.fixture(params=["library", "library-protocol-2"])
def stored(request):
    return unpickled(request.param)


@pytest.mark.parametrize("name", ["library", "client"])
def test_a_pickle_opens_before_anything_is_imported(name):
    code = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer)))"
    content = (RELEASE / f"{name}.pickle").read_bytes()
    assert int(subprocess.check_output([sys.executable, "-c", code], input=content, env=environment())) > 15


@pytest.mark.parametrize(("name", "package"), [("library", treedy), ("client", client)])
def test_each_object_is_of_todays_class_with_all_its_fields(name, package):
    for kind, value in unpickled(name).items():
        for each in value if isinstance(value, list) else [value]:
            assert type(each) is type(pickle.loads(pickle.dumps(each))) is getattr(package, kind)
            if dataclasses.is_dataclass(each) or hasattr(type(each), "model_fields"):
                assert all(hasattr(each, field) for field in type(each).__annotations__)
                assert repr(each)


@pytest.mark.parametrize("name", ["library", "library-protocol-2", "client"])
def test_results(name):
    found = unpickled(name)
    assert {field: getattr(found["CountResult"], field) for field in COUNT} == pytest.approx(COUNT)
    assert (found["SampleResult"].samples, found["SampleResult"].seed) == ([["B"], ["C", "D"], ["B"]], 1)
    assert found["MarginalsResult"].marginals == pytest.approx({"A": 85 / 165, "B": 0, "C": 0, "D": 0})
    assert (found["OrderScore"].log_score, found["OrderScore"].visited) == (pytest.approx(-2.487044348), 7)
    assert (found["DagSamples"].dags, found["DagSamples"].seed) == ([{"A": [], "B": ["A", "C"], "C": []}], 1)
    run = found["McmcResult"]
    assert (run.variables, run.steps, run.chains, run.seed, np.shape(run.trace)) == ([*"ABC"], 20, 2, 1, (2, 20))
    assert run.arc_probabilities[2][0] == pytest.approx(0.518716109)


def test_collections_networks_and_arrays(stored):
    assert (content_of(stored["Collection"]), content_of(stored["Network"])) == (content_of(paper()), FAMILIES)
    assert np.exp(stored["Counts"].log_count) == pytest.approx([80, 165])
    assert (stored["Samples"].samples.tolist(), stored["Samples"].seed) == ([[0, 0], [0, 0]], 1)
    assert stored["Request"][1:] == (["A"], 0.5, "exact", ["A"], 2, 7)
    assert treedy.count_batch([stored["Request"]])[0].count == 85


def test_tables_still_score_the_same(stored):
    words, declared, reals = stored["Table"]
    assert (words.columns, words.row_count, declared.notes[-1]) == (("rain", "hose", "wet"), 40, "an arity line")
    for table, score, totals in zip(stored["Table"], ["bdeu", "bdeu", "bge"], TABLE_TOTALS, strict=True):
        network = treedy.score_table(table.renamed(table.columns), score=score)
        assert [collection.log_total for collection in network.values()] == pytest.approx(totals, abs=1e-8)
    assert treedy.score_table(words)["wet"].log_total == pytest.approx(TABLE_TOTALS[0][2])
    assert reals.check("bge") == []


def test_errors(stored):
    assert (stored["UnknownElementError"].index, stored["ZeroWeightError"].index) == (1, 0)
    assert str(stored["UnknownElementError"]) == "query holds the unknown element 'b'; did you mean 'B'?"
    assert str(stored["InvalidFileError"]) == "input, line 8: expected 2 parents, found 1 in '-4 2 A'"
    assert (stored["NotACollectionError"].source, stored["NotACollectionError"].line) == ("input", 1)


def test_what_only_the_client_returns():
    found = unpickled("client")
    assert (found["CollectionInfo"].elements, found["CollectionSummary"].set_count) == ([*"ABCD"], 11)
    assert found["NetworkInfo"].model_dump()["variables"] == [*"ABC"]
    refusal = found["InvalidRequestError"]
    assert (refusal.status, refusal.code, refusal.index) == (422, "unknown_element", 0)


def test_treedy_files():
    scored = treedy.load(RELEASE / "scored.treedy")
    assert [collection.set_count for collection in scored.values()] == [2, 4, 4]
    assert (scored.scoring["ess"], scored.scoring["forbidden"]) == (2, [["wet", "rain"]])
    pairs = {frozenset({str(at), str(at + 1)}): math.log(at) for at in range(1, 129)}
    wide = treedy.load(RELEASE / "wide.treedy.gz")
    assert content_of(wide) == {frozenset(): 0, frozenset("0"): -math.inf, **pairs}
    assert wide.count(range(60, 130), 0).count == 1 + sum(range(60, 129))


def test_a_data_folder(tmp_path):
    with Server("--data-dir", shutil.copytree(RELEASE / "data", tmp_path / "data")) as server:
        names = [each["name"] for each in server.get("/v1/collections").json()["collections"]]
        assert names == ["../README 50%/é", "n:A", "n:B", "n:C", "paper"]
        odd = "/v1/collections/" + quote(names[0], safe="").replace(".", "%2E")
        assert server.ask(f"{odd}/count", query=["x"])["count"] == 3
        assert server.ask("/v1/collections/paper/count", query=[*"ABCD"], tolerance=0)["count"] == 584
        assert server.ask("/v1/collections/n:A/count", query=[])["log_count"] == pytest.approx(-2)
        assert server.delete(odd).status_code == 204
    assert sorted(path.name for path in (tmp_path / "data").glob("*.treedy")) == ["n.treedy", "paper.treedy"]
