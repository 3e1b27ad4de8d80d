"""The pages, in headless Chromium."""

import json
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.samples import HOSTILE
from tests.servers import Server, run

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser(tool):
    path = tool("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A page that fails its test on any script error, dialog, or request to another host."""
    context, faults = browser.new_context(permissions=["clipboard-read", "clipboard-write"]), []
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.route(
        lambda url: not url.startswith(("http://127.0.0.1", "file:")),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    yield page
    context.close()
    assert faults == []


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
    expect(page.get_by_label("Graph of the likely arcs")).to_contain_text("either → dysp")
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
        page.goto(server.url)
        for key, error in [("wrong", ""), ("open", "That key was not accepted.")]:
            expect(page.locator("#key-error")).to_have_text(error)
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        expect(page.locator("#samples")).to_contain_text(HOSTILE)
        page.get_by_role("button", name="Run").click()
        expect(page.locator("#run")).to_contain_text(f"{HOSTILE} → b")
        page.get_by_role("button", name=HOSTILE).click()
        expect(page.locator("#interval")).to_contain_text("nothing to sample")
        expect(page.locator("img")).to_have_count(0)
        server.kill()
        page.get_by_role("button", name="All").click()
        expect(page.locator("#answer-error")).to_contain_text("cannot be reached")


def test_the_report_stands_alone(page, tmp_path):
    name = f"</script>{HOSTILE}"
    (tmp_path / "t.csv").write_text(f"{name},b,c\n" + "0,0,0\n0,1,0\n1,0,0\n1,1,1\n" * 50)
    run("learn", "t.csv", "-o", ".", cwd=tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#run")).to_contain_text(f"{name} → c")
    expect(page.get_by_role("img")).to_have_count(3)


def test_the_reference_renders_offline(page, examples):
    page.goto(f"{examples.url}/docs")
    expect(page.get_by_text("/v1/collections/{name}/marginals")).to_be_visible()
