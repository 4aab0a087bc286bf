import re
import shutil

import pytest

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    assert path, "these tests need chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=20_000)
    return expect


@pytest.fixture
def visit(browser):
    """Opens a gateway's dashboard. A script error or a breach of its policy fails the test."""
    pages, faults = [], []

    def visit(gateway, **options):
        url = re.search(r"http://\S+", gateway.stdout.readline())[0]
        page = browser.new_page(base_url=url, **options)
        pages.append(page)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.goto("/")
        return page

    yield visit
    for page in pages:
        page.close()
    assert faults == []
