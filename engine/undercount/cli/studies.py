"""The commands that open, write and check a study."""

import runpy
from pathlib import Path
from typing import Annotated

import typer

from undercount.cli.options import StudyPath
from undercount.cli.terminal import showing_progress
from undercount.report.overview import study_summary
from undercount.simulation.demo import SEED, write_demo
from undercount.study.store import open_study, study_file
from undercount.support.errors import UndercountError
from undercount.totals.frames import log
from undercount.totals.review import review

cli = typer.Typer()


@cli.command()
def app(
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY]", help="Default: the simulated demo.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser window.")] = True,
) -> None:
    """Open the dashboard, on this machine only."""
    if study:
        with showing_progress():
            open_study(study)  # a study that cannot be read fails here, in the terminal
    launcher = runpy.run_module("undercount_dashboard.launch")  # by name, since the engine imports no dashboard
    launcher["launch"](study and study_file(study), port, browser)


@cli.command()
def demo(
    folder: Path, seed: Annotated[int, typer.Option(min=0, help="Another seed, another population.")] = SEED
) -> None:
    """Write the simulated demo study into FOLDER."""
    with showing_progress():
        written = write_demo(folder, seed)
    log.warning("Wrote %s and its files. The data are simulated.", written)


@cli.command()
def check(study: StudyPath) -> None:
    """Say what was read, and everything wrong with it."""
    with showing_progress():
        loaded = open_study(study)
        faults, notices = review(loaded)
    print("\n".join(study_summary(loaded)), flush=True)
    for notice in notices:
        log.warning("%s", notice)
    if faults:
        raise UndercountError(*faults)
    print("No faults found.")
