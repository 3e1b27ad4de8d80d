"""From a table to its files, in the explorer."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.samples import HOSTILE

DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.getElementById("drop").dispatchEvent(event);
}"""


def drop(page, name, content):
    page.evaluate(DROP, [name, list(content)])


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name, exact=True).click()
    assert download.value.suggested_filename == name
    return Path(download.value.path()).read_text()


def doses():
    random = np.random.default_rng(1)
    dose, other = random.integers(4, size=300), random.standard_normal(300)
    response = 2 * dose + other + random.standard_normal(300)
    return pd.DataFrame({"dose": dose, HOSTILE: other, "response": response, "site": random.choice(list("abc"), 300)})


def test_from_a_dropped_workbook_to_a_download(page, examples):
    doses().to_excel(workbook := io.BytesIO(), index=False)
    page.goto(examples.url)
    drop(page, "trial 1 & é.xlsx", workbook.getvalue())
    expect(page.get_by_label("Kind of dose")).to_have_value("categories")
    expect(page.get_by_label(f"Kind of {HOSTILE}")).to_have_value("measurements")
    page.get_by_label("Kind of dose").select_option("measurement")
    page.get_by_label("Kind of site").select_option("left out")
    expect(page.locator("#table-facts")).to_contain_text("300 rows, 3 variables")
    page.get_by_text("Prior knowledge, and more").click()
    page.get_by_label("Seed").fill("1")
    page.get_by_label("Forbidden arcs").fill(f"response->dose\nresponse->{HOSTILE}\n")
    page.get_by_role("button", name="Learn the network").click()

    expect(page.locator("#run h1")).to_have_text("Links in trial 1 & é.xlsx")
    expect(page.locator("#run")).to_contain_text(f"{HOSTILE} → response")
    run = json.loads(downloaded(page, "run.json"))
    assert [column["kind"] for column in run["table"]["columns"]] == ["measurement"] * 3
    assert len(run["scoring"]["forbidden"]) == 2
    effects = pd.read_csv(io.StringIO(downloaded(page, "effects.csv")), index_col=[0, 1])
    assert 1.8 < effects["mean"]["dose", "response"] < 2.2
    expect(page.locator("img")).to_have_count(0)


def test_the_example_gives_its_own_network_in_one_click(page, examples):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(examples.url)
    page.get_by_role("button", name="simulated example").click()
    expect(page.locator(".verdict")).to_contain_text("Converged")
    expect(page.locator("#table-about")).to_contain_text("simulated")
    graph = downloaded(page, "graph.dagitty")
    assert (graph.count(" -> "), graph.count(" -- ")) == (10, 1)
    assert "mildew -> yield_kg" in graph
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_faulty_table_can_be_put_right(page, examples):
    page.is_refused = True
    page.goto(examples.url)
    learn, error = page.get_by_role("button", name="Learn the network"), page.locator("#table-error")
    page.get_by_label("Choose a file").set_input_files({"name": "empty.csv", "mimeType": "text/csv", "buffer": b""})
    expect(error).to_contain_text("empty")
    expect(learn).to_be_disabled()
    frame = doses().assign(patient=[f"p{number}" for number in range(300)])
    frame.loc[4, "response"] = None
    drop(page, "gaps.csv", frame.to_csv(index=False).encode())
    expect(error).to_contain_text("missing")
    page.get_by_label("Missing values").select_option("drop their rows")
    expect(page.locator("#table-facts")).to_contain_text("299 rows")
    page.get_by_label("Kind of site").select_option("measurement")
    expect(error).to_contain_text("'site'")
    page.get_by_label("Kind of site").select_option("category")
    page.get_by_label("Kind of patient").select_option("left out")
    expect(learn).to_be_enabled()
    expect(error).to_be_hidden()
    page.get_by_text("Prior knowledge, and more").click()
    page.get_by_label("Required arcs").fill("dsoe->response")
    learn.click()
    expect(page.locator("#run-error")).to_contain_text("did you mean 'dose'")


def test_advice_names_the_fields_of_the_form(page, examples):
    page.is_refused = True
    frame = doses().drop(columns=HOSTILE).assign(**{"bins=2 é": ["late", "moved", *[None] * 298]})
    frame.loc[4, "response"] = None
    page.goto(examples.url)
    drop(page, "gaps.csv", frame.to_csv(index=False).encode())
    error = page.locator("#table-error")
    expect(error).to_contain_text("Choose “Missing values: drop their rows” to keep 2 of 300")
    expect(error).to_contain_text("or “bins=2 é: left out” with")
    assert error.inner_text().startswith("gaps.csv, line 4: row 3, column 'bins=2 é' is missing")
    expect(page.locator("#table-facts")).not_to_contain_text("counts as a value")
    page.get_by_label("Kind of bins=2 é").select_option("left out")
    page.get_by_label("Missing values").select_option("count them as a value")
    expect(page.locator("#table-warnings")).to_contain_text("use “Bins: 3”")
    page.get_by_text("Prior knowledge, and more").click()
    page.locator("#table-form").get_by_label("Steps").fill("2")
    page.get_by_label("Seed").fill("1")
    page.get_by_role("button", name="Learn the network").click()
    expect(page.locator(".verdict")).to_contain_text("“Steps: 40000”")
    expect(page.locator("#run")).to_contain_text("use “Bins: 3”")


def test_a_run_shows_its_progress_and_can_be_cancelled(page, examples):
    page.goto(examples.url)
    page.locator("#network-form").get_by_label("Steps").fill("10000000")
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#stage")).to_contain_text("Sampling")
    with page.expect_event("requestfailed"):
        page.get_by_role("button", name="Cancel").click()
    for part in ("#running", "#result", "#run-error"):
        expect(page.locator(part)).to_be_hidden()
