from contextlib import ExitStack, contextmanager

import pytest

from tests.support import needs
from tests.support.server import Server
from tests.support.workflows import shell_engine

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    chromium = needs.program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def _watched_page(browser, home, **options):
    """Fails the test if a page asks for anything beyond `home`, breaks its content policy, or throws."""
    faults = []

    def check(route):
        if route.request.url.startswith(home):
            route.continue_()
        else:
            faults.append(f"asked for {route.request.url}")
            route.abort()

    with browser.new_context(**options) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.route("**/*", check)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        yield page
    assert not faults


@pytest.fixture
def visit(browser):
    """Opens a URL in a browser of its own."""
    with ExitStack() as stack:

        def open_page(url, **options):
            home = "file://" if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"
            page = stack.enter_context(_watched_page(browser, home, **options))
            page.goto(url)
            return page

        yield open_page


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with Server(folder, *shell_engine(folder)) as started:
        yield started
