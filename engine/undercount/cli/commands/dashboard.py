"""The command that opens the dashboard. It imports little, so that the server starts at once."""

import functools
import gc
import importlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

cli = typer.Typer()


@cli.command()
def app(
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY]", help="Default: the simulated demo.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser window.")] = True,
) -> None:
    """Open the dashboard, on this machine only."""
    if study:
        study = _checked(study.absolute())
    gc.disable()  # importing makes many objects and frees few. The dashboard's warming turns it on again
    importlib.import_module("undercount_dashboard.launch").launch(study, port, browser)  # the engine's one tie to it


def _checked(named: Path) -> Path:
    """Its study file. A study that cannot be read fails here, in the terminal.

    One that was read before is not read again while its files are untouched, so that the browser can start meanwhile.
    """
    from undercount.support import finished

    @functools.cache
    def read() -> list[str]:
        from undercount.cli.shared.terminal import showing_progress
        from undercount.study.store import open_study

        with showing_progress():
            return [str(file) for file in open_study(named).files]

    with finished.keeping():
        files = finished.result(str(named), _states([named, named / "study.toml"]), read)
        return Path(finished.result(str(named), _states(map(Path, files)), read)[0])


def _states(paths: Iterable[Path]) -> list[tuple[str, int, int, int]]:
    """Of those that exist."""
    states = []
    for path in paths:
        with suppress(OSError, ValueError):
            state = path.stat()
            states.append((str(path), state.st_size, state.st_mtime_ns, state.st_ctime_ns))
    return states
