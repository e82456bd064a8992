"""The command that writes a memo."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from undercount.cli.choices import taking
from undercount.cli.options import Release, StudyPath
from undercount.cli.terminal import opened, showing_progress
from undercount.exports.memo.document import CHOICES, write_memo
from undercount.totals.choices import OFFERS, Choices, bearing_on
from undercount.totals.methods import METHODS

cli = typer.Typer()


@cli.command()
@taking(CHOICES)
def report(
    choices: Choices,
    study: StudyPath,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The Word document to write.")],
    saved: Annotated[Path | None, typer.Option("--list", metavar="FILE", help="A list from the Memo page.")] = None,
    release: Release = None,
    greyscale: Annotated[bool, typer.Option("--greyscale", help="Draw the figures in grey.")] = False,
    method: Annotated[
        str | None, typer.Option(metavar="|".join(METHODS), help="The method to lead with. By default, multilevel.")
    ] = None,
    paper: Annotated[
        Literal["letter", "a4"] | None,
        typer.Option(case_sensitive=False, help="By default the template's, or else letter."),
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None,
    template: Annotated[Path | None, typer.Option(metavar="FILE", help="Your office's .docx or .dotx.")] = None,
    script: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write Python that makes each figure and table.")
    ] = None,
) -> None:
    """Write the standard memo, or rebuild a saved one."""
    with showing_progress():
        write_memo(
            opened(study),
            output,
            saved,
            release=release,
            greyscale=greyscale,
            method=method,
            paper=paper,
            decimal=decimal,
            template=template,
            script=script,
            **{OFFERS[name].keyword or name: getattr(choices, name) for name in bearing_on(CHOICES)},
        )
