"""The commands that write and check a study."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.cli.messages import Strict, print_faults, print_note
from undercount.cli.options import StudyPath
from undercount.cli.terminal import showing_progress
from undercount.drawing.table import as_text
from undercount.exhibits.overview.checks import findings
from undercount.simulation.demo import DEMO, EXAMPLES, SEED, write_demo
from undercount.study.store import open_study
from undercount.support.errors import Caution, counted
from undercount.totals.results.frames import log

cli = typer.Typer()


@cli.command()
def demo(
    folder: Path,
    seed: Annotated[int, typer.Option(min=0, help="Another seed, another population.")] = SEED,
    example: Annotated[
        str, typer.Option(metavar="|".join(EXAMPLES), help="The United States, or a small country.")
    ] = DEMO,
) -> None:
    """Write a simulated example study into FOLDER."""
    with showing_progress():
        written = write_demo(folder, seed, example=example)
    log.warning("Wrote %s and its files. The data are simulated.", written)


@cli.command()
def check(study: StudyPath, strict: Strict = False) -> None:
    """Say what was understood of each file, and everything wrong or doubtful."""
    with showing_progress():
        loaded = open_study(study)
        checked = findings(loaded)
    warnings = [notice for notice in checked.notices if isinstance(notice, Caution)]
    print_faults(checked.faults)
    for warning in warnings:
        log.warning("%s", warning)
    title = loaded.title + (" (simulated data)" if loaded.spec.simulated else "")
    print("\n\n".join([title, *map(as_text, checked.tables), ""]), end="", flush=True)
    for note in checked.notices[len(warnings) :]:
        print_note(note)
    faults = counted(len(checked.faults), "fault") if checked.faults else "No faults"
    print(f"{faults} found. {counted(len(warnings), 'warning')}.")
    if checked.faults:
        raise typer.Exit(1)
