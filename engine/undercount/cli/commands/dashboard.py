"""The command that opens the dashboard. It imports little, so that the server starts at once."""

import gc
import importlib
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
    if study:  # a study that cannot be read fails here, in the terminal
        from undercount.cli.shared.terminal import showing_progress
        from undercount.study.store import open_study

        with showing_progress():
            study = open_study(study).path
    gc.disable()  # importing makes many objects and frees few. The dashboard's warming turns it on again
    importlib.import_module("undercount_dashboard.launch").launch(study, port, browser)  # the engine's one tie to it
