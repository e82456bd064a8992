import shutil
from urllib.parse import urlsplit

import pytest
from benchmarks import browser as driver

import undercount
from helpers import require
from released.interface import PLACES


@pytest.fixture(scope="session")
def browser():
    require(driver.chromium_path(), "Chromium")
    with driver.chromium() as opened:
        yield opened


@pytest.fixture(scope="session")
def small(tmp_path_factory, cache):
    """A simulated study in format 2, with 2,500 records in each sample and something to show on every page."""
    path = shutil.copytree(PLACES["FULL"], tmp_path_factory.mktemp("small") / "study") / "study.toml"
    path.write_text(path.read_text("utf-8").replace("format = 1", "format = 2"), "utf-8")
    return undercount.open_study(path)


@pytest.fixture(scope="session")
def server(small):
    """Shared, since it takes seconds to start. It opens on `small`, and `driving.visit` can name another study."""
    with driver.serving(small.path) as running:
        yield running


@pytest.fixture(scope="session")
def tab(browser):
    """Shared, since a new tab spends seconds compiling Streamlit's and Plotly's scripts. Tests use `page`."""
    context = browser.new_context(viewport={"width": 1440, "height": 1000})
    context.set_default_timeout(40_000)
    return context.new_page()


@pytest.fixture
def page(tab, server):
    """Every test also checks that the page asked nothing of another host, and that no script or page failed."""
    asked, errors = [], []
    listeners = [
        (tab.context, "request", lambda request: asked.append(request.url)),
        (tab, "websocket", lambda socket: asked.append(socket.url)),
        (tab, "pageerror", lambda error: errors.append(error)),
    ]
    for source, event, listener in listeners:
        source.on(event, listener)
    yield tab
    errors += tab.locator('[data-testid="stException"]').all_inner_texts()
    for source, event, listener in listeners:
        source.remove_listener(event, listener)
    tab.goto(server.url("_stcore/health"))  # ends the session; a page of the same server keeps the compiled scripts
    tab.evaluate("localStorage.clear(), sessionStorage.clear()")
    tab.mouse.up()
    assert {urlsplit(url).hostname for url in asked if not url.startswith(("data:", "blob:", "file:"))} == {"127.0.0.1"}
    assert errors == []
