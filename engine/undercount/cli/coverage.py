"""The commands that give what a census office publishes of coverage."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.cli import options
from undercount.cli.choices import taking
from undercount.cli.options import Breaks, By, Output, Release, StudyPath
from undercount.cli.terminal import opened, showing_progress, write_table
from undercount.exports import release_frames
from undercount.totals.choices import Aspect, Choices
from undercount.totals.results import adjusting
from undercount.totals.results import coverage as coverage_table
from undercount.totals.results.fit import checked_fit
from undercount.totals.results.procedures import compare_movers

cli = typer.Typer()


@cli.command()
@taking(Aspect.ONE_METHOD | Aspect.SIGN)
def coverage(
    choices: Choices,
    study: StudyPath,
    by: By = None,
    breaks: Breaks = None,
    release: Release = None,
    output: Output = None,
) -> None:
    """The coverage table: movers and matches, erroneous inclusions, omissions and their rates."""
    with showing_progress():
        loaded = opened(study)
        fit = checked_fit(loaded, choices)
        table = coverage_table.coverage(fit, options.names(by, loaded), breaks=options.breaks(breaks))
        table = release_frames.of_coverage(fit, table, options.grouping(by, breaks, loaded), release)
    write_table(table, output, loaded)


@cli.command()
@taking(Aspect.ONE_METHOD | Aspect.SIGN)
def movers(
    choices: Choices,
    study: StudyPath,
    by: By = None,
    breaks: Breaks = None,
    release: Release = None,
    output: Output = None,
) -> None:
    """Estimates under each mover procedure that the data allow, and their differences."""
    with showing_progress():
        loaded = opened(study)
        table = compare_movers(checked_fit(loaded, choices), options.names(by, loaded), breaks=options.breaks(breaks))
        table = release_frames.of_groups(loaded, table, options.grouping(by, breaks, loaded), release)
    write_table(table, output, loaded)


@cli.command()
@taking(Aspect.ONE_METHOD)
def adjust(
    choices: Choices,
    study: StudyPath,
    output: Annotated[Path, typer.Option(metavar="FILE", help="A new .csv, .csv.gz or .parquet file.")],
    by: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="Whose area effects. By default the finest's.")
    ] = None,
) -> None:
    """Write the census's own rows with an adjustment factor, and print what they add up to."""
    with showing_progress():
        table = adjusting.adjust(checked_fit(opened(study), choices), output, by)
    write_table(table, None)
