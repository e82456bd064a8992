from urllib.parse import urlsplit

import pytest
from benchmarks import browser as driver

from helpers import require


@pytest.fixture(scope="session")
def browser():
    require(driver.chromium_path(), "Chromium")
    with driver.chromium() as opened:
        yield opened


@pytest.fixture(scope="session")
def demo_server(cache):
    with driver.serving() as server:
        yield server


@pytest.fixture
def page(browser):
    """Every test also checks that the page asked nothing of another host, and that no script or page failed."""
    context = browser.new_context(viewport={"width": 1440, "height": 1000})
    context.set_default_timeout(40_000)
    page, asked, errors = context.new_page(), [], []
    context.on("request", lambda request: asked.append(request.url))
    page.on("websocket", lambda socket: asked.append(socket.url))
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    errors += page.locator('[data-testid="stException"]').all_inner_texts()
    context.close()
    assert {urlsplit(url).hostname for url in asked if not url.startswith(("data:", "blob:", "file:"))} == {"127.0.0.1"}
    assert errors == []
