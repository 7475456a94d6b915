"""Chromium, cut off from the network, for the tests of both pages."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    """One window for a file's tests, since a tab opens much faster than a window."""
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path,
            args=["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        window = chromium.new_context()
        window.new_page()  # a window closes with its last tab
        yield window


@pytest.fixture
def visit(browser):
    """Opens a page. Afterwards: it raised no error, and asked for nothing but itself."""
    problems, pages = [], []

    def open_page(path, width=1280):
        page = browser.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        pages.append(page)
        page.on("pageerror", problems.append)
        page.on("console", lambda message: problems.append(message.text))
        page.on(
            "request", lambda request: request.url == path.as_uri() or problems.append(request.url)
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    assert problems == []
    for page in pages:
        page.close()
