"""Working out the other pages while the analyst reads this one.

A second process runs each page as it first opens, with no browser, and so leaves its results in the cache. It has
the lowest priority and shares nothing else with the server, so it cannot hold up a page or raise an error in one.
"""

import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the second process lowers its priority before it imports the engine
    from undercount.face.studies import Study

_OWN_WORK = ("data", "simulation", "memo")  # pages that show what is in the data folder
_DONE = "every page was worked out"

_lock = threading.Lock()
_allowed = False
_begun: set[tuple[str, str]] = set()
_workers: list[subprocess.Popen[bytes]] = []


def allow() -> None:
    """For the server, unless `UNDERCOUNT_AHEAD` is 0."""
    global _allowed
    _allowed = os.environ.get("UNDERCOUNT_AHEAD") != "0"


def begin(study: "Study") -> None:
    """Once for each study and official estimate, and for one study at a time."""
    with _lock:
        _workers[:] = [worker for worker in _workers if worker.poll() is None]
        which = (study.digest, repr(study.spec.official))
        if not _allowed or _workers or which in _begun or study.path is None:
            return
        _begun.add(which)
        if study.has_finished(_DONE):
            return
        with suppress(OSError):
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(study.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
            )
            _workers.append(worker)


def work_out(path: Path) -> None:
    """Outside a server, Streamlit draws nothing, and each control has its first value."""
    import streamlit as st

    from undercount.face.studies import UndercountError, finished, open_study
    from undercount_dashboard import navigation
    from undercount_dashboard.widgets import tuning

    study = open_study(path)
    with finished.keeping():
        for address, (_, module) in navigation.PAGES.items():
            if address not in _OWN_WORK:
                st.session_state.clear()
                with suppress(UndercountError):  # the page will say so itself
                    tuning.start_from_official(study)
                    import_module(f"undercount_dashboard.pages.{module}").page(study)
        study.finished(_DONE, lambda: True)


def _end_with_server() -> None:
    """The pipe closes however the server ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _main() -> None:
    if hasattr(os, "nice"):
        os.nice(19)
    threading.Thread(target=_end_with_server, daemon=True).start()
    logging.disable(logging.WARNING)  # Streamlit warns at every call that it has no browser
    from undercount.face.studies import disk

    disk.in_background = True
    work_out(Path(sys.argv[1]))


if __name__ == "__main__":
    _main()
