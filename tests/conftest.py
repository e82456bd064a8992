import gc
import os
import sys
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from streamlit.components.v2.component_manager import BidiComponentManager

import undercount
from helpers import PUBLIC, WORKED
from undercount.simulation.demo import cached_demo

# Dozens of tests start Python afresh, and without bytecode each start would compile the whole product again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
os.environ["UNDERCOUNT_AHEAD"] = "0"  # or each server would work out every page, for a test that opens one

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """The workers already fill the cores, so idle BLAS threads would only spin. They also reuse freed memory."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("MALLOC_TOP_PAD_", str(64 * 2**20))
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by marks
def pytest_collection_modifyitems(items):
    gc.freeze()  # what has been imported lasts, and every full collection would look through it
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.browser)
        if "demo" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory) -> Path:
    """No test reads or writes the user's own cache or saved data. Workers share a cache, as users' processes do."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    os.environ["UNDERCOUNT_CACHE"] = str(folder)
    os.environ["UNDERCOUNT_DATA"] = str(tmp_path_factory.mktemp("data"))
    return folder


@pytest.fixture(scope="session", autouse=True)
def no_search_for_components():
    """Streamlit's `AppTest` reads every installed package's metadata on each run. The dashboard registers its own."""
    with mock.patch.object(BidiComponentManager, "discover_and_register_components"):
        yield


@pytest.fixture(scope="session")
def basic(cache):
    return undercount.open_study(WORKED / "basic")


@pytest.fixture(scope="session")
def demo(cache):
    return undercount.open_study(cached_demo())


@pytest.fixture(scope="session")
def public() -> Path:
    if not PUBLIC.is_dir():
        pytest.skip("the public data are not in ../shared/public (or UNDERCOUNT_PUBLIC); their licences keep them out")
    return PUBLIC


@pytest.fixture(scope="session")
def pike(public, cache):
    return undercount.open_study(public / "pike")
