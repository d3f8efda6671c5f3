"""Opening pages in a browser, and what every page must pass. PYTEST_DONT_REWRITE, as tests import it first."""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright

PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def browser():
    """The Firefox that FIREFOX names, the Chromium that CHROMIUM names, the system's, or else Playwright's own."""
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        if firefox := os.environ.get("FIREFOX"):
            yield playwright.firefox.launch(channel="moz-firefox", executable_path=firefox)
        else:
            yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page's text as a file, offline. The test fails if a script does, or if the page asks for anything."""
    faults = []
    with ExitStack() as stack:

        def visit(text, **options):
            path = tmp_path / "page.html"
            path.write_text(text, encoding="utf-8")
            page = stack.enter_context(browser.new_context(offline=True, **options)).new_page()
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
            page.goto(path.as_uri())
            return page

        yield visit
    assert not faults, faults


def fits_the_screen(page):
    return page.evaluate(
        "[document.documentElement, ...document.querySelectorAll('dialog[open], .scroll')]"
        ".every(box => box.scrollWidth <= box.clientWidth)"
    )


def names(page):
    return page.locator("#items tbody th").all_text_contents()


def printed_pages(page):
    """The text of each sheet of paper."""
    text = subprocess.run(["pdftotext", "-layout", "-", "-"], input=page.pdf(), capture_output=True, check=True).stdout
    return text.decode().split("\f")[:-1]


def pixels(figure, colour):
    """How many pixels of a chart have this colour, given as red, green and blue."""
    return figure.locator("canvas").evaluate(
        """(canvas, colour) => {
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          let count = 0;
          for (let at = 0; at < data.length; at += 4) count += colour.every((part, k) => data[at + k] === part);
          return count;
        }""",
        colour,
    )
