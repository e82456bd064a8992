"""The commands that write and check a study."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.cli.shared.messages import Strict, pass_on, print_faults, print_note
from undercount.cli.shared.options import StudyPath
from undercount.cli.shared.terminal import showing_progress
from undercount.drawing.table import as_text
from undercount.exhibits.overview.checks import findings
from undercount.simulation.demo import DEMO, EXAMPLES, SEED, write_demo
from undercount.study.store import open_study
from undercount.support.errors import counted
from undercount.support.messages import merged, note, warnings_among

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
    pass_on([note("demo-written", "Wrote {file} and its files. The data are simulated.", file=str(written))])


@cli.command()
def check(study: StudyPath, strict: Strict = False) -> None:
    """Say what was understood of each file, and everything wrong or doubtful."""
    with showing_progress():
        loaded = open_study(study)
        checked = findings(loaded)
    warnings = warnings_among(checked.notices)
    print_faults(checked.faults)
    pass_on(warnings)
    title = loaded.title + (" (simulated data)" if loaded.spec.simulated else "")
    print("\n\n".join([title, *map(as_text, checked.tables), ""]), end="", flush=True)
    for message in merged(checked.notices):
        if not message.is_warning:
            print_note(message.text)
    faults = counted(len(checked.faults), "fault") if checked.faults else "No faults"
    print(f"{faults} found. {counted(len(warnings), 'warning')}.")
    if checked.faults:
        raise typer.Exit(1)
