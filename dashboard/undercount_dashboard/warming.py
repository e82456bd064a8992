"""Loading the engine and the study while the browser is still loading the page."""

import contextlib
import gc
import threading
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from undercount.face.studies import Study

imports = threading.Lock()  # two threads importing the same packages can see them half made
first_page = threading.Event()  # set once it has been made
_LINGERING = 1.0  # seconds in which the browser draws the page, and an analyst who is only passing moves on
_refitting: set[threading.Event] = set()
_refitted: set[tuple[str, str]] = set()


def start(study: Path | None) -> None:
    imports.acquire()
    threading.Thread(target=_warm, args=(study,), name="undercount-warming", daemon=True).start()


def give_way() -> None:
    """A page is about to be made, so `refit` begins no further step."""
    for interrupted in list(_refitting):
        interrupted.set()


def refit(study: "Study", page: str, spared: Sequence[Callable[[], object]]) -> None:
    """A page that came from disk has no fit in memory. Make them now, or the first slider would wait for them."""
    interrupted = threading.Event()

    def work() -> None:
        interrupted.wait(_LINGERING)
        for compute in spared:
            if interrupted.is_set():
                break
            with contextlib.suppress(Exception):  # a page that needs it will meet the error, and explain it
                compute()
        else:
            _refitted.add((study.digest, page))
        _refitting.remove(interrupted)

    if spared and (study.digest, page) not in _refitted:
        _refitting.add(interrupted)
        threading.Thread(target=work, name="undercount-refitting", daemon=True).start()


def _warm(path: Path | None) -> None:
    try:
        gc.disable()  # importing makes many objects and frees few
        from undercount.exhibits.findings.result import result
        from undercount.face.estimates import official
        from undercount.face.studies import UndercountError, compile_kernels, finished, progress
        from undercount_dashboard.studies import loaded

        import_module("undercount_dashboard.pages.overview")
        if path is None:
            import_module("undercount.face.demo")
    finally:
        gc.freeze()
        gc.enable()
        imports.release()

    # Slow work is left to the page, which can show its progress.
    with contextlib.suppress(progress.SlowWorkError, UndercountError), progress.only_if_quick(), finished.keeping():
        study = loaded(path)
        result(study, official(study).choices)  # what the Overview opens with
        first_page.wait()  # which needs no kernel, and would be held up while they are loaded
    compile_kernels()  # on a first launch, while the page's own thread waits for DuckDB
