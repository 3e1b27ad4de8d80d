"""Headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser(tool):
    path = tool("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A page that fails its test on any script error, dialog, console error, or request to another host.

    The browser also logs each refusal by the service as an error. A test that provokes some sets `page.is_refused`.
    """
    context, faults = browser.new_context(permissions=["clipboard-read", "clipboard-write"]), []
    page = context.new_page()
    page.is_refused = False

    def on_console(message):
        if message.type == "error" and not (page.is_refused and "Failed to load resource" in message.text):
            faults.append(message.text)

    page.on("console", on_console)
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.route(
        lambda url: not url.startswith(("http://127.0.0.1", "file:")),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    yield page
    context.close()
    assert faults == []
