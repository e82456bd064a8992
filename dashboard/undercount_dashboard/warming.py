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
_refitted: set[tuple[str, str]] = set()


def start(study: Path | None) -> None:
    imports.acquire()
    threading.Thread(target=_warm, args=(study,), name="undercount-warming", daemon=True).start()


def refit(study: "Study", page: str, spared: Sequence[Callable[[], object]]) -> None:
    """A page that came from disk has no fit in memory. Make them now, or the first slider would wait for them."""

    def work() -> None:
        for compute in spared:
            with contextlib.suppress(Exception):  # a page that needs it will meet the error, and explain it
                compute()

    if spared and (study.digest, page) not in _refitted:
        _refitted.add((study.digest, page))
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
    compile_kernels()  # on a first launch, while the page's own thread waits for DuckDB
