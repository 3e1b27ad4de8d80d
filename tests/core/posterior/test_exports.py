"""Each file is read back by a program that users would give it to."""

import csv
import io
import json
import re
import subprocess
import warnings
from urllib.parse import unquote

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import treedy
from tests.core.posterior.by_hand import arcs_of, posterior_of, table_of
from tests.samples import HOSTILE
from treedy.posterior import pairs
from treedy.posterior.exports import bif

with warnings.catch_warnings(action="ignore"):
    import pyagrum
    from pgmpy.base import DAG
    from pgmpy.inference import VariableElimination
    from pgmpy.readwrite import BIFReader

PLAIN = ["wet grass", "wet_grass", "Wet_Grass", "größe é", "体重", "身長", HOSTILE, "a & b &amp;", "12", "1.5", "node"]
PLAIN += ["table", "defaulted", "table1", "E1", "x // y /* z", "% fat", "=A1", "a,b;=c", "a -> b", "variable {", "_"]
NAMES = [*PLAIN, 'say "hi"', "it's", "end\\", "end_", "a\\nb", "two\nlines", "tab\there", "bell\a", "\u202eevil"]
STATES = ["(1,2]", "<5", ">5", "a b", "a_b", "é", "1.5", "-1", "01", "7", "table", "e5", "yes", "Yes", 'q"', "x\ny"]


def hub(names, **fields):
    """Every name points to the first, but for the second, whose direction is open."""
    arrows = [(name, names[0]) for name in names[2:]]
    return posterior_of(names, [[*arrows, (names[1], names[0])], [*arrows, (names[0], names[1])]], **fields)


def edges(found):
    return {(link.parent, link.child, link.directed) for link in found.consensus()}


def rows(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_graphviz_draws_every_name_and_link(tool):
    found = hub(NAMES)
    drawn = subprocess.run([tool("dot"), "-Tjson"], input=found.files()["graph.dot"].encode(), capture_output=True)
    assert drawn.stderr == b""
    graph = json.loads(drawn.stdout)
    labels = ["\n".join(part["text"] for part in node["_ldraw_"] if "text" in part) for node in graph["objects"]]
    assert labels == [*NAMES[:-3], "tab\\there", "bell\\x07", "\\u202eevil"]
    assert {node["name"] for node in graph["objects"]} >= set(PLAIN) - {"% fat"}
    assert {(NAMES[each["tail"]], NAMES[each["head"]], "_hdraw_" in each) for each in graph["edges"]} == edges(found)


def test_networkx_reads_the_graphml():
    found = hub(NAMES)
    graph = nx.read_graphml(io.BytesIO(found.files()["graph.graphml"].encode()))
    originals = {node: json.loads(name) for node, name in graph.nodes(data="original") if name}
    assert originals == {"bell_": "bell\a"}
    graph, expected = nx.relabel_nodes(graph, originals), found.to_networkx()
    assert (list(graph), dict(graph.edges)) == (NAMES, dict(expected.edges))


@pytest.mark.filterwarnings("ignore")
def test_pgmpy_reads_the_dagitty():
    names = [*PLAIN, "it's", "end\\", "end_", "two\nlines", "alone"]  # It cannot read dagitty's escaped quote.
    arcs = [(name, names[0]) for name in names[1:-1]]
    text = posterior_of(names, [arcs]).files()["graph.dagitty"]
    originals = {new: unquote(old) for new, old in re.findall(r'(?m)^(\w+) \[name="(.*)"\]$', text)}
    assert originals == {"end__2": "end\\", "two_lines": "two\nlines", "node_": "node"}
    graph = nx.relabel_nodes(nx.DiGraph(DAG.from_dagitty(text)), originals)
    assert (set(graph), set(graph.edges)) == (set(names), set(arcs))


@pytest.mark.parametrize("name", ["graph", "node", "NA", "constructor", "toString", "__proto__", "__lookupSetter__"])
def test_a_name_that_dagitty_cannot_take_in_quotes_is_changed(name):
    text = posterior_of([name, "Node"], [[(name, "Node")]]).files()["graph.dagitty"]
    assert text == f'dag {{\n{name}_ [name="{name}"]\n"Node"\n{name}_ -> "Node"\n}}\n'


def test_an_open_direction_makes_a_pdag():
    text = hub(["a", "b c", 'd "e"']).files()["graph.dagitty"]
    assert text == 'pdag {\na\n"b c"\n"d \\"e\\""\n"d \\"e\\"" -> a\na -- "b c"\n}\n'


@pytest.mark.filterwarnings("ignore")
def test_both_readers_take_any_name_and_state_in_the_bif(tmp_path):
    random = np.random.default_rng(1)
    table = table_of({name: random.choice(STATES[: 1 + index], 400) for index, name in enumerate(NAMES)})
    arcs = [(NAMES[child - step], NAMES[child]) for child in range(2, len(NAMES)) for step in (1, 2)[: 1 + (child < 6)]]
    posterior_of(NAMES, [arcs], table=table).save(tmp_path)
    path = tmp_path / "network.bif"
    comments = re.findall(r"(?m)^// (?:(\w+) = )?(\w+) was (.*)$", path.read_text())
    names = {new: json.loads(old) for owner, new, old in comments if not owner}
    states = {(owner, new): json.loads(old) for owner, new, old in comments}
    model, other = BIFReader(path).get_model(), pyagrum.loadBN(str(path))
    assert model.check_model()
    assert {(names.get(parent, parent), names.get(child, child)) for parent, child in model.edges} == set(arcs)
    assert {(other.variable(one).name(), other.variable(two).name()) for one, two in other.arcs()} == set(model.edges)
    last = next(new for new, old in names.items() if old == NAMES[-1])
    assert sorted(states.get((last, state), state) for state in model.states[last]) == sorted(STATES)
    assert list(other.variable(last).labels()) == model.states[last]
    assert {"wet_grass", "E1"} <= set(model) - set(names)


@pytest.mark.filterwarnings("ignore")
def test_inference_on_the_bif_gives_the_frequencies_of_the_table(tmp_path):
    random = np.random.default_rng(1)
    a, b = random.choice(3, 6_000, p=[0.5, 0.3, 0.2]), random.choice(2, 6_000, p=[0.7, 0.3])
    c = np.where(random.random(6_000) < 0.8, a + 2 * b > 1, a == 0)
    frame = pd.DataFrame({"a": np.array(["x", "y", "z"])[a], "b": b, "c": np.where(c, "yes", "no")})
    treedy.learn(frame, seed=1).save(tmp_path)
    inference = VariableElimination(BIFReader(tmp_path / "network.bif").get_model())
    other = pyagrum.loadBN(str(tmp_path / "network.bif"))
    for (first, second), group in frame.groupby(["a", "b"]):
        share, given = (group.c == "yes").mean(), {"a": first, "b": str(second)}
        assert inference.query(["c"], given, show_progress=False).get_value(c="yes") == pytest.approx(share, abs=1e-3)
        assert pyagrum.getPosterior(other, target="c", evs=given)[{"c": "yes"}] == pytest.approx(share, abs=1e-3)
    backwards = inference.query(["a"], {"c": "yes"}, show_progress=False).get_value(a="z")
    assert backwards == pytest.approx((frame.a[c] == "z").mean(), abs=0.01)


def test_fitted_tables_heed_weights_interventions_and_the_prior():
    columns = {"a": list("xxxy"), "b": list("nnyy"), "w": [2, 1, 3, 5], "set": ["none", "none", "none", "b"]}
    table = table_of(columns, weights="w", interventions="set")
    text = posterior_of("ab", [arcs_of("ab")], table=table, scoring={"ess": 4.0}).files()["network.bif"]
    assert f"probability ( a ) {{\n  table {8 / 15}, {7 / 15};\n}}" in text
    assert "probability ( b | a ) {\n  (x) 0.5, 0.5;\n  (y) 0.5, 0.5;\n}" in text


def test_a_huge_bif_is_left_out_and_that_is_said():
    table = table_of({name: [f"v{row % 40}" for row in range(400)] for name in "abcd"})
    found = posterior_of("abcd", [arcs_of("ad bd cd")], table=table)
    assert bif.MOST_CELLS < 40**4
    assert "network.bif" not in found.files()
    assert "no network.bif: its tables would hold 2,560,120 numbers" in found.summary()


def test_names_stay_text_in_a_spreadsheet():
    found = hub(NAMES)
    for kind in ("arcs", "links"):
        (header, *body), frame = rows(found.files()[f"{kind}.csv"]), found.to_frame(kind).replace("=A1", "'=A1")
        assert (header, len(body)) == (list(frame), len(NAMES) * (len(NAMES) - 1))
        assert [[*row[:2], *map(float, row[2:])] for row in body] == frame.to_numpy().tolist()
    assert '"a,b;=c"' in found.files()["links.csv"]


def test_a_large_network_lists_every_arc_but_only_the_notable_links():
    count = pairs.EVERY_PAIR + 1
    random, names = np.random.default_rng(1), [f"v{number}" for number in range(count)]
    table = table_of({name: random.standard_normal(30) for name in names})
    files = posterior_of(names, [[("v0", "v1"), ("v1", "v2")]], table=table).files()
    assert len({tuple(row[:2]) for row in rows(files["arcs.csv"])[1:]}) == count * (count - 1)
    assert len(rows(files["links.csv"])) == 1 + 6
    assert [row[:2] for row in rows(files["effects.csv"])[1:]] == [["v0", "v1"], ["v0", "v2"], ["v1", "v2"]]


def test_run_json_keeps_the_released_fields_and_is_strict_json():
    found = hub(list("abc"), table=table_of({"a": [0.5, 1.5, 2.25], "b": list("xyx"), "c": list("xyz")}), r_hat=np.inf)
    run = json.loads(found.files()["run.json"], parse_constant=pytest.fail)
    assert run == found.to_dict()
    assert set(treedy.McmcResult.__slots__) - {"dags"} | {"scoring"} <= set(run)
    assert run["link_probabilities"] == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    assert [column["kind"] for column in run["table"]["columns"]] == ["measurement", "category", "category"]
    assert json.loads(found.files()["dags.json"]) == found.dags


def test_a_notebook_gets_a_still_picture_where_graphviz_is_installed(tool, monkeypatch):
    tool("dot")
    assert ">wet grass</text>" in hub(NAMES)._repr_svg_()
    monkeypatch.setenv("PATH", "")
    assert hub(NAMES)._repr_svg_() is None
