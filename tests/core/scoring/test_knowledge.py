import gzip
import io
import json

import numpy as np
import pytest

import treedy
from tests.samples import JKL, close_to, content_of, loads, scores_of, table_of
from treedy.learning.families import network_families
from treedy.learning.score_table import network_of
from treedy.scoring.knowledge import Knowledge

NAMES = ["age", "sex", "dose", "body mass", "x-1"]
COLUMNS = dict(zip(NAMES, np.random.default_rng(1).integers(2, size=(5, 60)), strict=True))
TETRAD = '/knowledge\naddtemporal\n\n1* age sex \n// later\n2  dose "body mass"\n\n'
TETRAD += "forbiddirect\nsex dose\nrequiredirect\nage x-1"
BACKWARD = {(late, early) for late in ("dose", "body mass") for early in ("age", "sex")}


def file_of(content, name="the stream"):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    stream.name = name
    return stream


def arcs_of(table=None, **options):
    """The forbidden and the required arcs, as a stored network gives them back."""
    network = treedy.score_table(table or table_of(COLUMNS), **options)
    known = Knowledge.recorded(network.variables, json.loads(json.dumps(network.scoring)))
    names = network.variables
    return [{(names[p], names[c]) for p, c in np.argwhere(arcs)} for arcs in (known.forbidden, known.required)]


@pytest.mark.parametrize("interventions", [None, "set"])
def test_knowledge_leaves_just_the_sets_that_agree(interventions):
    table = table_of(COLUMNS | {"set": ["dose", "none"] * 30}, interventions=interventions)
    options = {"required": [("age", "dose")], "forbidden": ["sex -> dose"], "tiers": [["age"], "dose,x-1"]}
    expected = scores_of(table)
    expected["dose"] = {s: score for s, score in expected["dose"].items() if "age" in s and "sex" not in s}
    expected["age"] = {s: score for s, score in expected["age"].items() if not s & {"dose", "x-1"}}
    assert scores_of(table, **options) == close_to(expected)
    later = network_of(network_families(treedy.score_table(table, prior="uniform"), **options))
    assert content_of(later) == close_to(expected)
    assert later.scoring == treedy.score_table(table, prior="uniform", **options).scoring


def test_knowledge_on_scores_of_more_than_64_variables():
    table = treedy.Table.from_array(np.random.default_rng(2).integers(2, size=(30, 70)))
    options = {"required": [(66, 3)], "forbidden": [(65, 3), (2, 68)]}
    network = treedy.score_table(table, max_parents=2, prior="uniform")
    found, expected = (
        network_of(network_families(network, **options)),
        treedy.score_table(table, max_parents=2, prior="uniform", **options),
    )
    assert [content_of(found[child]) for child in (3, 68)] == [content_of(expected[child]) for child in (3, 68)]
    assert found[3].set_count == 68


@pytest.mark.parametrize(
    "content",
    [
        TETRAD,
        TETRAD.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TETRAD.replace('"body mass"', "body.mass").replace("/knowledge", "").encode()),
        TETRAD.replace("addtemporal", "AddTemporal").replace("1* age sex", "0\n1*\ta*e\tse*"),
    ],
    ids=range(4),
)
def test_tetrad_files(content):
    forbidden = BACKWARD | {("age", "sex"), ("sex", "age"), ("sex", "dose")}
    assert arcs_of(knowledge=file_of(content)) == [forbidden, {("age", "x-1")}]


def test_tetrad_groups_patterns_and_tiers_that_reach_only_the_next():
    text = (
        "addtemporal\n1- age\n2 sex\n3 dose\nforbiddengroup\nx-1\nage sex\nforbiddirect\n* x-1\nrequiredirect\nsex x-1"
    )
    forbidden = {("sex", "age"), ("dose", "age"), ("dose", "sex"), ("age", "dose"), ("x-1", "age"), ("x-1", "sex")}
    forbidden |= {(name, "x-1") for name in ("age", "dose", "body mass")}
    assert arcs_of(knowledge=file_of(text)) == [forbidden, {("sex", "x-1")}]


@pytest.mark.parametrize(
    "text",
    [
        "from,to\nage,dose\nsex,body mass\n",
        'My arcs;;\n"To";"From";\ndose;age;\n;;\nbody mass;sex;\n',
        '"","from","to"\n"1","age","dose"\n"2","sex","body mass"\n',
        '"from" "to"\n"1" "age" "dose"\n"2" "sex" "body mass"\n',
        "age\tdose\nsex\tbody mass",
    ],
)
def test_lists_of_arcs(text):
    arcs = {("age", "dose"), ("sex", "body mass")}
    assert arcs_of(required=file_of(text)) == arcs_of(knowledge=file_of(text, "whitelist.csv")) == [set(), arcs]
    assert arcs_of(forbidden=[file_of(text)]) == arcs_of(knowledge=file_of(text, "Blacklist.txt")) == [arcs, set()]
    with pytest.raises(treedy.InvalidFileError, match="may be required or forbidden"):
        arcs_of(knowledge=file_of(text))


def test_a_list_that_says_the_kind_of_each_arc():
    text = "from,to,type\nage,dose,required\nsex,dose,Forbidden\n"
    assert arcs_of(knowledge=file_of(text)) == [{("sex", "dose")}, {("age", "dose")}]


def test_text_is_never_taken_for_a_path(tmp_path):
    (tmp_path / "arcs.csv").write_text("from,to\nage,dose\n")
    assert arcs_of(required=tmp_path / "arcs.csv")[1] == {("age", "dose")}
    with pytest.raises(treedy.InvalidInputError, match="PARENT->CHILD"):
        arcs_of(required=str(tmp_path / "arcs.csv"))


def test_knowledge_may_name_columns_that_are_left_out_or_renamed():
    table = table_of(COLUMNS, drop=["sex"]).renamed(["age", "dose", "mass", "x"])
    assert arcs_of(table, knowledge=file_of(TETRAD)) == [{("dose", "age"), ("mass", "age")}, {("age", "x")}]
    with pytest.raises(treedy.InvalidInputError, match="'sex' -> 'age' is required, but column 'sex' is left out"):
        arcs_of(table, required=["sex->age"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"required": ["age->sex"], "forbidden": [("age", "sex")]}, "both requires and forbids 'age' -> 'sex'"),
        ({"required": ["dose->age"], "tiers": ["age", "dose"]}, "both requires and forbids 'dose' -> 'age'"),
        ({"required": ["age->sex", "sex->dose", "dose->age"]}, "cycle: .*'sex' -> 'dose'"),
        ({"required": ["age->age"]}, "cycle: 'age' -> 'age'"),
        ({"required": ["age->dose", "sex->dose"], "max_parents": 1}, "'age' -> 'dose', 'sex'.*max_parents=2"),
        ({"required": ["age->dos"]}, "'age' -> 'dos' names the unknown variable 'dos'; did you mean 'dose'"),
        ({"forbidden": [("age", "sex", "dose")]}, "is a pair"),
        ({"tiers": [["age"], ["sex", "age"]]}, "'age' is in both tier 1 and tier 2"),
        ({"knowledge": "addtemporal\n1 Age\n2 do qq"}, r"line 2: .*'Age' \(did you mean 'age'.*'dose'\?\), 'qq'\."),
        ({"knowledge": "forbiddirect\nage sex dose"}, "line 2: expected a parent and a child"),
        ({"knowledge": "/knowledge\naddtemporal\nage"}, "line 3: expected the number of a tier"),
        ({"knowledge": "requiredgroup\nage"}, "line 2: expected a line of children"),
        ({"knowledge": "\n"}, "empty"),
    ],
)
def test_mistakes(options, words):
    with pytest.raises(treedy.InvalidInputError, match=words):
        arcs_of(**{name: file_of(value) if name == "knowledge" else value for name, value in options.items()})


def test_pruning_comes_after_knowledge():
    table, required = table_of(COLUMNS), [("age", "dose")]
    network = treedy.score_table(table, required=required, prune=0.3)
    assert content_of(network) == close_to(content_of(treedy.score_table(table, required=required).prune(0.3)))
    assert network.set_count < treedy.score_table(table, required=required).set_count
    assert treedy.learn(table, required=required, prune=0.3, steps=1).scoring == network.scoring
    assert network_families(network, required=required, forbidden=["sex->age"], prune=0.1).scoring["prune"] == 0.4
    with pytest.raises(treedy.InvalidInputError, match="are pruned, and requiring 'sex' -> 'age'"):
        network_families(network, required=["sex->age"])


def test_requiring_an_arc_of_a_foreign_score_file():
    assert "were pruned, requiring 'C' -> 'A'" in network_families(loads(JKL), required=["C->A"]).warnings[0]
    with pytest.raises(treedy.InvalidInputError, match="no scored parent set of 'A' has the required 'B' -> 'A'"):
        network_families(loads(JKL), required=["B->A"])
