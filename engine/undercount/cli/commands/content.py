"""The commands that look at matched records."""

from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from undercount.accuracy.content.results import content_error
from undercount.cli.shared import options
from undercount.cli.shared.running import Releasable, Run, with_shared_steps
from undercount.exports import release_frames
from undercount.study.pairs import doubtful_pairs
from undercount.study.store import study_file
from undercount.totals.choices import Aspect
from undercount.totals.results.balance import balance

cli = typer.Typer()


@cli.command()
@with_shared_steps(Aspect.LEVEL, on_study=False)
def content(
    run: Run,
    source: Annotated[Path, typer.Argument(metavar="STUDY|FILE", help="A study with [links], or matched persons.")],
    item: Annotated[str | None, typer.Option(metavar="COLUMN", help="What both of a study's samples ask.")] = None,
    census: Annotated[str | None, typer.Option(metavar="COLUMN", help="The census's answers.")] = None,
    survey: Annotated[str | None, typer.Option(metavar="COLUMN", help="The survey's answers.")] = None,
    breaks: Annotated[str | None, typer.Option(metavar="18,30,50", help="Band a continuous item.")] = None,
    cross_table: Annotated[bool, typer.Option("--cross-table", help="Print the cross-table instead.")] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="cp1250", help="Of a text file.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The file's decimal mark.")] = None,
) -> Releasable:
    """Content error: net difference rates and indices of inconsistency."""
    cuts = options.numbers(breaks and breaks.rpartition("=")[2], "--breaks 18,30,50")
    run.must_not_overwrite(source)
    is_study = study_file(source).is_file() if source.is_dir() else source.suffix.lower() == ".toml"
    study = run.open(source) if is_study else None
    measured = partial(
        content_error,
        study or source,
        item,
        census=census,
        survey=survey,
        breaks=cuts,
        level=run.choices.level,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    table = measured(cross_table=cross_table)

    def released(threshold: int) -> pd.DataFrame:
        return release_frames.of_content(table, table if cross_table else measured(cross_table=True), threshold)

    return Releasable(table, released)


@cli.command()
@with_shared_steps()
def pairs(
    run: Run,
    show_balance: Annotated[bool, typer.Option("--balance", help="Matched and unmatched records instead.")] = False,
) -> pd.DataFrame:
    """Pairs that are not one to one, name an unknown record or cross clusters."""
    return balance(run.study) if show_balance else doubtful_pairs(run.study)
