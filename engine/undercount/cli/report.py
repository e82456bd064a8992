"""The command that writes a memo."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.cli.options import StudyPath
from undercount.cli.terminal import opened, showing_progress
from undercount.exports.memo.document import write_memo

cli = typer.Typer()


@cli.command()
def report(
    study: StudyPath,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The Word document to write.")],
    saved: Annotated[Path | None, typer.Option("--list", metavar="FILE", help="A list from the Memo page.")] = None,
    release: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Round, and suppress under N records.")
    ] = None,
    greyscale: Annotated[bool, typer.Option("--greyscale", help="Draw the figures in grey.")] = False,
) -> None:
    """Write the standard memo, or rebuild a saved one."""
    with showing_progress():
        write_memo(opened(study), output, saved, release=release, greyscale=greyscale)
