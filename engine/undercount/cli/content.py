"""The commands that look at matched records."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from undercount.accuracy.content.results import content_error
from undercount.cli import options
from undercount.cli.choices import taking
from undercount.cli.options import Output, Release, StudyPath
from undercount.cli.terminal import opened, showing_progress, write_table
from undercount.exports import release_frames
from undercount.study.pairs import doubtful_pairs
from undercount.study.store import study_file
from undercount.support.errors import refuse
from undercount.totals.choices import Aspect, Choices
from undercount.totals.results.balance import balance

cli = typer.Typer()


@cli.command()
@taking(Aspect.LEVEL)
def content(
    choices: Choices,
    source: Annotated[Path, typer.Argument(metavar="STUDY|FILE", help="A study with [links], or matched persons.")],
    item: Annotated[str | None, typer.Option(metavar="COLUMN", help="What both of a study's samples ask.")] = None,
    census: Annotated[str | None, typer.Option(metavar="COLUMN", help="The census's answers.")] = None,
    survey: Annotated[str | None, typer.Option(metavar="COLUMN", help="The survey's answers.")] = None,
    breaks: Annotated[str | None, typer.Option(metavar="18,30,50", help="Band a continuous item.")] = None,
    cross_table: Annotated[bool, typer.Option("--cross-table", help="Print the cross-table instead.")] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="cp1250", help="Of a text file.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The file's decimal mark.")] = None,
    release: Release = None,
    output: Output = None,
) -> None:
    """Content error: net difference rates and indices of inconsistency."""
    cuts = options.numbers(breaks and breaks.rpartition("=")[2], "--breaks 18,30,50")
    with showing_progress():
        is_study = study_file(source).is_file() if source.is_dir() else source.suffix.lower() == ".toml"
        study = opened(source) if is_study else None
        measured = partial(
            content_error,
            study or source,
            item,
            census=census,
            survey=survey,
            breaks=cuts,
            level=choices.level,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
        )
        table = measured(cross_table=cross_table)
        if release is not None:
            table = release_frames.of_content(table, table if cross_table else measured(cross_table=True), release)
    if output and output.exists() and output.samefile(source):
        raise refuse(f"{output} is the file that was read.", "Give the output another name.")
    write_table(table, output, study)


@cli.command()
def pairs(
    study: StudyPath,
    show_balance: Annotated[bool, typer.Option("--balance", help="Matched and unmatched records instead.")] = False,
    output: Output = None,
) -> None:
    """Pairs that are not one to one, name an unknown record or cross clusters."""
    with showing_progress():
        loaded = opened(study)
        table = balance(loaded) if show_balance else doubtful_pairs(loaded)
    write_table(table, output, loaded)
