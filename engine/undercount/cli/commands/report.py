"""The command that writes a memo."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from undercount.cli.shared.options import Release
from undercount.cli.shared.running import Run, with_shared_steps
from undercount.exports.memo.document import CHOICES, write_memo
from undercount.totals.methods import METHODS

cli = typer.Typer()


@cli.command()
@with_shared_steps(CHOICES, opens_on_defaults=False)
def report(
    run: Run,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The Word document to write.")],
    saved: Annotated[Path | None, typer.Option("--list", metavar="FILE", help="A list from the Memo page.")] = None,
    release: Release = None,
    greyscale: Annotated[bool, typer.Option("--greyscale", help="Draw the figures in grey.")] = False,
    method: Annotated[
        str | None, typer.Option(metavar="|".join(METHODS), help="The method. By default, the official one.")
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
    write_memo(
        run.study,
        output,
        saved,
        release=release,
        greyscale=greyscale,
        method=method,
        paper=paper,
        decimal=decimal,
        template=template,
        script=script,
        **run.keywords,
    )
