import contextlib

import pytest

from tests.viewer.serving import serving


@pytest.fixture
def serve():
    """Start a viewer, which stops when the test ends."""
    with contextlib.ExitStack() as stack:
        yield lambda *seismic, **options: stack.enter_context(serving(*seismic, **options))


@pytest.fixture(scope="session")
def browser():
    # Imported here, so that the other tests need not wait for Playwright.
    from tests.viewer.driving import chromium

    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    """A page that must raise no error, and ask nothing of any other host."""
    page, faults = browser.new_page(viewport={"width": 1100, "height": 760}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda ask: "//127.0.0.1:" in ask.url or faults.append(ask.url))
    yield page
    page.screenshot(path="page.png")
    page.close()
    assert faults == []
