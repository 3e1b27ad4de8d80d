"""The explorer's collections and networks, and the API reference."""

import json
import subprocess
import sys

from playwright.sync_api import expect

from tests.samples import HOSTILE
from tests.servers import Server


def pick(page, name):
    page.get_by_label("Collection", exact=True).fill(name)
    expect(page.locator("#found")).to_have_text("1 found.")
    page.keyboard.press("Enter")
    expect(page.locator("#name")).to_have_text(name)


def test_table_1_by_keyboard(page, examples, tool):
    page.goto(examples.url)
    pick(page, "paper")
    expect(page.locator("#count")).to_have_text("584")
    for key in ["Tab"] * 5 + ["Space", "Tab"] + ["ArrowRight"] * 4 + ["Tab", "ArrowDown"]:
        page.keyboard.press(key)
    expect(page.locator("#interval")).to_contain_text("between 200 and 250")
    expect(page.locator("#visited")).to_have_text("6")
    expect(page.locator("#marginals")).to_contain_text("B0.350")
    expect(page.locator("#samples li")).to_have_count(10)
    expect(page.locator("#heaviest")).to_contain_text("∅0.320{B}0.280")
    page.get_by_text("Compare the methods").click()
    expect(page.locator("#comparison polyline")).to_have_count(6)
    expect(page.locator("#comparison")).to_contain_text("sorted at 0.2: 7")

    page.get_by_text("Copy curl").click()
    expect(page.get_by_text("Copied")).to_be_visible()
    tool("curl")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert json.loads(subprocess.check_output(["sh", "-c", copied]))["count"] == 200
    assert b"count=200.0" in subprocess.check_output([sys.executable, "-c", page.locator("#python").inner_text()])


def test_a_network_on_a_narrow_screen(page, examples):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(examples.url)
    page.get_by_role("button", name="Run").click()
    expect(page.locator(".verdict")).to_contain_text("Converged")
    expect(page.get_by_label("Graph of the likely links")).to_contain_text("either → dysp")
    page.get_by_text("The probability of every arc").click()
    expect(page.get_by_label("Heat map")).to_be_visible()
    expect(page.locator("#run polyline")).to_have_count(4)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_key_hostile_names_and_errors(page, tmp_path):
    (tmp_path / "n.json").write_text(
        json.dumps(
            {
                "sets": [
                    {"child": "b", "set": [HOSTILE], "weight": 1},
                    {"child": HOSTILE, "set": [], "weight": 1},
                ]
            }
        )
    )
    with Server(f"it's {HOSTILE[:8]}>={tmp_path / 'n.json'}", TREEDY_API_KEY="open") as server:
        page.is_refused = True
        page.goto(server.url)
        for key, error in [("wrong", ""), ("open", "That key was not accepted.")]:
            expect(page.locator("#key-error")).to_have_text(error)
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        expect(page.locator("#samples")).to_contain_text(HOSTILE)
        page.get_by_role("button", name="Run").click()
        expect(page.locator("#run")).to_contain_text(f"{HOSTILE} → b")
        page.locator("#elements").get_by_role("button", name=HOSTILE).click()
        expect(page.locator("#interval")).to_contain_text("nothing to sample")
        expect(page.locator("img")).to_have_count(0)
        server.kill()
        page.get_by_role("button", name="All", exact=True).click()
        expect(page.locator("#answer-error")).to_contain_text("cannot be reached")


def test_the_reference_renders_offline(page, examples):
    page.goto(f"{examples.url}/docs")
    expect(page.get_by_text("/v1/collections/{name}/marginals")).to_be_visible()
