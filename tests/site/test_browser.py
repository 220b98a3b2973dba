"""The built site in headless Chromium, served from localhost. `make test-site` runs these; `make test` skips them."""

import os
import shutil
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SITE = os.environ.get("QUEUEBOOK_SITE")
PHONE = {"width": 375, "height": 667}
pytestmark = pytest.mark.skipif(not SITE, reason="needs the built site and a browser: `make test-site`")


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which(os.environ.get("QUEUEBOOK_BROWSER", "chromium"))
    assert program, "install Chromium, or name a browser of its family in QUEUEBOOK_BROWSER"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser, address):
    """A tab that may ask for nothing but the site, and in which no script may fail."""
    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(base_url=address, permissions=["clipboard-read", "clipboard-write"]) as context:
        context.set_default_timeout(90_000)  # the other tests may be running too
        context.route(lambda url: not url.startswith(address), refuse)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        yield page
    assert faults == []


def wait_until_in_view(page, selector):
    page.wait_for_function(
        """selector => {
            const element = document.querySelector(selector), top = element?.getBoundingClientRect().top;
            return element?.checkVisibility() && top > -1 && top < innerHeight;
        }""",
        arg=selector,
    )


def test_search_has_the_right_page_among_the_first_three_with_an_excerpt(page):
    page.goto("index.html")
    page.fill(".sidebar-search", "sawtooth")
    page.press(".sidebar-search", "Enter")
    page.wait_for_selector("#search-results li")
    for query, right, marked in [
        ("7.19", "outputs/ledger", "7.19"),
        ("7.19", "notebooks/unified_method", "7.19"),
        ("same", "reference/book", ""),
        ("Erlang C", "notebooks/several_servers", "Erlang C"),
        ("call center", "docs/servers", "centre"),
        ("M/M/c", "docs/servers", "M/M/c"),
        ("Little's law", "notebooks/start_here", "law"),
        ("Theorem 3.1", "notebooks/unified_method", "Theorem 3.1"),
        ("queuebook fit", "reference/commands", "fit"),
    ]:
        page.fill("#search-form input", query)
        first = page.locator("#search-results li").all()[:3]
        found = {result.locator("small").inner_text(): result for result in first}
        assert right in found, query
        assert len(found[right].locator("p").first.inner_text()) > 40, query
        assert marked in " ".join(found[right].locator("mark").all_inner_texts()), query
    page.fill("#search-form input", "qqqzzz")
    assert page.inner_text("#search-count") == "No pages match."
    page.fill("#search-form input", "16.60")
    page.click("#search-results a.found[href^='outputs/ledger']")
    wait_until_in_view(page, "details mark.found")


def test_the_ledger_filters_and_a_verdict_leads_to_its_reasoning(page):
    page.goto("outputs/ledger.html")
    wait_until_in_view(page, "#findings table")
    page.click("#filter button[value=differs]")
    verdicts = page.locator("details td[data-column=Verdict]:visible").all_inner_texts()
    recorded = (ROOT / "outputs" / "ledger.csv").read_text(encoding="utf-8").count(",differs,")
    assert [verdict.strip() for verdict in verdicts] == ["differs"] * recorded
    row = page.locator("details tr", has=page.get_by_text("7.19", exact=True))
    row.locator("a.note").click()
    assert page.locator("li:has(:target)").is_visible()
    row.get_by_role("link", name="differs").click()
    page.wait_for_url("**/unified_method.html#why-the-printed-table-differs")
    wait_until_in_view(page, "#why-the-printed-table-differs")


def test_a_reader_on_a_phone_gets_from_the_front_page_to_a_notebook_and_the_wheel(page):
    page.set_viewport_size(PHONE)
    page.goto("index.html")
    wait_until_in_view(page, "article a[href='notebooks/start_here.html']")
    with page.expect_download() as wheel:
        page.click("a[href$='.whl']")
    assert "queuebook/bundled/notebooks/start_here.ipynb" in zipfile.ZipFile(wheel.value.path()).namelist()

    page.goto("notebooks/your_queue.html")
    with page.expect_download() as notebook:
        page.get_by_role("link", name="Download your_queue.ipynb").click()
    assert notebook.value.suggested_filename == "your_queue.ipynb"
    assert notebook.value.path().read_bytes() == (ROOT / "notebooks" / "your_queue.ipynb").read_bytes()
    page.click(".tag_parameters .copybtn")
    assert page.evaluate("navigator.clipboard.readText()").startswith("model = {")

    assert page.locator("article details[open]").count() == 0
    page.click(".toc-header-icon")
    page.click(".toc-tree a[href='#solutions']")
    wait_until_in_view(page, "#solutions details p")
    assert not page.is_checked("#__toc")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
