"""The commands that write and check a study."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.cli.options import StudyPath
from undercount.cli.terminal import showing_progress
from undercount.drawing.table import as_text
from undercount.exhibits.overview.checks import findings
from undercount.simulation.demo import SEED, write_demo
from undercount.study.store import open_study
from undercount.support.errors import UndercountError
from undercount.totals.frames import log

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
        checked = findings(loaded)
    title = loaded.title + (" (simulated data)" if loaded.spec.simulated else "")
    print("\n\n".join([title, *map(as_text, checked.tables), ""]), end="", flush=True)
    for notice in checked.notices:
        log.warning("%s", notice)
    if checked.faults:
        raise UndercountError(*checked.faults)
    print("No faults found.")
