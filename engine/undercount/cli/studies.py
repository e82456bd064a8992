"""The commands that write and check a study."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.cli.options import StudyPath
from undercount.cli.terminal import showing_progress
from undercount.report.overview import study_summary
from undercount.simulation.demo import SEED, write_demo
from undercount.study.store import open_study
from undercount.support.errors import UndercountError
from undercount.totals.frames import log
from undercount.totals.review import review

cli = typer.Typer()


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
