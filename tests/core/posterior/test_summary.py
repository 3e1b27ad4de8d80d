import numpy as np
import pytest

from tests.core.posterior.by_hand import arcs_of, posterior_of, table_of
from treedy.inference.estimates import Doubt
from treedy.posterior import summary


def test_no_name_can_forge_a_line_or_steer_the_terminal():
    names = ["a\nConverged: yes", "\x1b[2Jb\u202e"]
    text = posterior_of(names, [[tuple(names)]], verdict="Not converged.").summary()
    assert text.splitlines()[1:] == ["  1.000  a\\nConverged: yes -> \\x1b[2Jb\\u202e", "Not converged."]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"moves": "swap"}, "order-modular"),
        ({"scoring": {"search": {"kind": "grown", "note": "The rest is a heuristic."}}}, "The rest is a heuristic."),
        ({"scoring": {"max_parents": 2}}, "At the limit of 2 parents: c."),
    ],
)
def test_what_limits_a_result_is_said_in_the_terminal_and_the_report(fields, words):
    found, plain = (
        posterior_of("abcd", [arcs_of("ac bc")], **each) for each in (fields, {"scoring": {"max_parents": 3}})
    )
    assert words in found.summary()
    assert words in found.files()["report.html"].partition('id="report-content"')[2]
    assert words not in plain.summary()


def test_the_findings_in_words():
    dags = [arcs_of("ad bd cd ef"), arcs_of("ad bd cd fe"), arcs_of("ad bd ag")]
    assert summary.findings(posterior_of("abcdefg", dags)) == [
        "Among 7 variables, 4 direct links are more likely than not. 2 of the 4 have a probability of 0.9 or more.",
        "3 of the 4 have a clear direction. For the rest, the data leave it open.",
        "Most linked, with 3 links: d.",
        "With no likely link: g.",
        "1 more link is possible, with a probability from 0.1 to 0.5.",
    ]


def test_links_in_doubt_are_marked_and_not_blamed_on_the_data():
    dags = [arcs_of("ac bc de"), arcs_of("ac bc de"), arcs_of("ac bc ed")]
    found = posterior_of("abcde", dags, converged=False, doubtful_arcs=[Doubt("e", "d", 0.0, 1.0)])
    assert [line for line in found.summary().splitlines() if "doubt" in line] == [
        "  1.000  d -- e  (direction open)  (in doubt)"
    ]
    assert summary.findings(found)[1:] == [
        "2 of the 3 have a clear direction.",
        "1 of the 3 has a probability or a direction on which the chains disagree.",
    ]


def test_an_effect_in_words():
    treated = np.arange(4_000) % 2
    pain = 10 - 3 * treated + np.random.default_rng(1).normal(0, 0.1, 4_000)
    table = table_of({"drug": np.where(treated, "yes", "no"), "pain": pain})
    found = posterior_of(table.columns, [[("drug", "pain")]], table=table)
    assert found.to_dict()["effect_codings"] == {"drug": ["no", "yes"]}
    sentence = summary.findings(found)[-1]
    assert sentence.startswith("The clearest effect: drug going from no to yes lowers pain by 3 (90% interval: 2.99 to")


def test_one_variable_and_no_link():
    found = posterior_of("a", [[]], table=table_of({"a": list("xyx")}))
    assert found.summary().startswith("No link has")
    assert found.files()["effects.csv"] == "cause,effect,path_probability,mean,low,high\n"
