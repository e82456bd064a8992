"""The commands that give what a census office publishes of coverage."""

from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from undercount.cli.shared import options
from undercount.cli.shared.options import Breaks, By
from undercount.cli.shared.running import Releasable, Run, with_shared_steps
from undercount.exports import release_frames
from undercount.totals.choices import Aspect
from undercount.totals.results import adjusting
from undercount.totals.results import coverage as coverage_table
from undercount.totals.results.procedures import compare_movers

cli = typer.Typer()


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD | Aspect.SIGN | Aspect.MARGINS)
def coverage(run: Run, by: By = None, breaks: Breaks = None) -> Releasable:
    """The coverage table: movers and matches, erroneous inclusions, omissions and their rates."""
    fit = run.fit()
    table = coverage_table.coverage(fit, options.names(by, run.study), breaks=options.breaks(breaks))
    return Releasable(table, partial(release_frames.of_coverage, fit, table, run.grouping(by, breaks)))


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD | Aspect.SIGN)
def movers(run: Run, by: By = None, breaks: Breaks = None) -> Releasable:
    """Estimates under each mover procedure that the data allow, and their differences."""
    table = compare_movers(run.fit(), options.names(by, run.study), breaks=options.breaks(breaks))
    return run.by_group(table, run.grouping(by, breaks))


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD)
def adjust(
    run: Run,
    output: Annotated[Path, typer.Option(metavar="FILE", help="A new .csv, .csv.gz or .parquet file.")],
    by: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="Whose area effects. By default the finest's.")
    ] = None,
) -> pd.DataFrame:
    """Write the census's own rows with an adjustment factor, and print what they add up to."""
    return adjusting.adjust(run.fit(), output, by)
