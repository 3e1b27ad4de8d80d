"""The report, opened from its file."""

import itertools
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from playwright.sync_api import expect

from tests.core.posterior.by_hand import arcs_of, posterior_of, table_of
from tests.samples import HOSTILE
from treedy.inference.estimates import Doubt


def show(page, found, folder):
    found.save(folder)
    page.goto((folder / "report.html").as_uri())
    return page.get_by_label("Graph of the likely links")


def links_in(graph):
    return graph.locator("path > title")


def test_the_slider_the_variables_and_the_download(page, tmp_path):
    name, noise = f"</script><!--{HOSTILE}\a", np.random.default_rng(1).standard_normal((4, 2_000))
    table = table_of({name: noise[0], "b": noise[1], "c": 3 * noise[0] + noise[1] + noise[2] / 10, "d": noise[3]})
    sure, shown = [(name, "c"), ("b", "c")], name.replace("\a", "\\x07")
    found = posterior_of(table.columns, [[*sure, ("c", "d")], sure, sure], table=table, title=name, command=name)
    graph = show(page, found, tmp_path)
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Links in {shown}")
    expect(page.locator("pre")).to_have_text(shown)
    expect(page.get_by_text("is a cause only if")).to_have_count(1)
    expect(links_in(graph)).to_have_count(2)
    page.get_by_label("Probability at least").fill("0.3")
    expect(links_in(graph)).to_have_count(3)

    graph.get_by_role("button", name="b", exact=True).click()
    expect(page.locator(".variable")).to_contain_text("Likely childrenc1.00")
    expect(page.locator(".variable")).to_contain_text(f"predict it{shown}1.00c1.00")
    page.locator(".variable").get_by_role("button", name=shown).click()
    expect(page.locator(".effects tbody tr").first).to_contain_text("c3")

    with page.expect_download() as download:
        page.get_by_role("button", name="Download SVG").click()
    picture = ElementTree.fromstring(Path(download.value.path()).read_bytes())
    assert {shown, "b", "c", "d"} <= {title.text for title in picture.iter("{http://www.w3.org/2000/svg}title")}
    expect(page.locator("img")).to_have_count(0)


def test_a_doubtful_run_and_the_best_network(page, tmp_path):
    dags = [arcs_of("ab bc"), [], []]
    graph = show(page, posterior_of("abc", dags, converged=False, doubtful_arcs=[Doubt("a", "b", 0.0, 0.9)]), tmp_path)
    expect(page.locator(".verdict")).to_contain_text("with care")
    expect(page.get_by_role("row", name="a → b 0.00 0.90")).to_be_visible()
    expect(links_in(graph)).to_have_count(0)
    page.get_by_label("Graph", exact=True).select_option("The best single network")
    expect(links_in(graph)).to_have_count(2)
    expect(graph.locator("[marker-end]")).to_have_count(0)


def test_links_in_doubt_stand_out(page, tmp_path):
    doubts = [Doubt("b", "a", 0.0, 0.9)] * 12
    graph = show(page, posterior_of("abc", [arcs_of("ab bc")], converged=False, doubtful_arcs=doubts), tmp_path)
    expect(links_in(graph).filter(has_text="in doubt")).to_contain_text("a → b")
    assert len({path.get_attribute("stroke") for path in graph.locator("path:has(title)").all()}) == 2
    expect(page.get_by_text("in doubt: the chains disagree")).to_be_visible()
    expect(page.get_by_text("The other 2 are in run.json")).to_be_visible()


def test_no_label_covers_another(page, tmp_path):
    fan = [("a", child) for child in "bcdefg"]
    graph = show(page, posterior_of("abcdefg", [fan, fan, []]), tmp_path)
    labels = [label.bounding_box() for label in graph.locator("[pointer-events=none] rect").all()]
    assert len(labels) == 6
    for one, other in itertools.combinations(labels, 2):
        assert abs(one["x"] - other["x"]) > one["width"] - 1 or abs(one["y"] - other["y"]) > one["height"] - 1


def test_a_graph_that_nearly_fits_is_shown_whole(page, tmp_path):
    page.set_viewport_size({"width": 1_280, "height": 530})
    names = [f"variable {number}" for number in range(10)]
    graph = show(page, posterior_of(names, [list(itertools.pairwise(names))]), tmp_path)
    assert float(graph.get_attribute("width")) < 0.7 * float(graph.get_attribute("viewBox").split()[2])
    canvas = page.locator(".canvas")
    assert canvas.evaluate("box => box.scrollWidth <= box.clientWidth && box.scrollHeight <= box.clientHeight")


def test_a_large_network_starts_around_one_variable(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    names = [f"v{number}" for number in range(150)]
    graph = show(page, posterior_of(names, [[(names[at // 3], names[at]) for at in range(1, 150)]]), tmp_path)
    expect(graph.get_by_role("button")).to_have_count(30)
    page.get_by_label("Variable", exact=True).select_option("v149")
    expect(graph.get_by_role("button", name="v149")).to_have_class("chosen")
    page.get_by_label("Part").select_option("Whole")
    expect(links_in(graph)).to_have_count(149)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_picture_in_a_notebook(page):
    page.set_content(posterior_of([HOSTILE, '"b"'], [[(HOSTILE, '"b"')]])._repr_html_())
    expect(page.frame_locator("iframe").get_by_label("Graph of the likely links")).to_contain_text(f'{HOSTILE} → "b"')
