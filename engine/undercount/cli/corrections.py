"""The commands that look inside Revision II and its total error."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from undercount.accuracy.total_error.results import biases_frame
from undercount.accuracy.total_error.writing import write_error_files
from undercount.cli import options
from undercount.cli.choices import taking
from undercount.cli.options import Breaks, By, Output, Release, StudyPath
from undercount.cli.terminal import opened, showing_progress, write_table
from undercount.exports import release_frames
from undercount.totals.choices import Aspect, Choices
from undercount.totals.groups.geography import area_levels
from undercount.totals.methods import REVISION
from undercount.totals.results.fit import checked_fit
from undercount.totals.results.frames import log
from undercount.totals.results.steps import factors_frame, post_stratum_rates, steps_frame

cli = typer.Typer()


@cli.command()
@taking(Aspect.RATES | Aspect.TOTALS | Aspect.SIGN)
def corrections(
    choices: Choices,
    study: StudyPath,
    by: By = None,
    breaks: Breaks = None,
    release: Release = None,
    output: Output = None,
) -> None:
    """From the plain estimate to Revision II, a correction at a time."""
    with showing_progress():
        loaded = opened(study)
        final = checked_fit(loaded, replace(choices, method=REVISION.name))
        table = steps_frame(final, options.grouping(by, breaks, loaded))
        table = release_frames.of_groups(loaded, table, options.grouping(by, breaks, loaded), release)
    write_table(table, output, loaded)


@cli.command()
@taking(Aspect.RATES | Aspect.TOTALS)
def factors(
    choices: Choices,
    study: StudyPath,
    post_strata: Annotated[bool, typer.Option("--post-strata", help="Each post-stratum's rate and version.")] = False,
    release: Release = None,
    output: Output = None,
) -> None:
    """Revision II's double-sampling factors, g, and the correlation-bias factors."""
    with showing_progress():
        loaded = opened(study)
        final = checked_fit(loaded, replace(choices, method=REVISION.name))
        table = factors_frame(final)
        if post_strata:
            table = post_stratum_rates(final)
        table = release_frames.of_rows(table, ["factor", "group", "sample", "post_stratum"], release)
    write_table(table, output, loaded)


@cli.command()
@taking(Aspect.TOTALS | Aspect.SIGN)
def biases(
    choices: Choices,
    study: StudyPath,
    by: By = None,
    breaks: Breaks = None,
    release: Release = None,
    output: Output = None,
) -> None:
    """Revision II's estimated biases by source, and the target that they give."""
    with showing_progress():
        loaded = opened(study)
        table = biases_frame(loaded, options.grouping(by, breaks, loaded), choices)
        table = release_frames.of_groups(loaded, table, options.grouping(by, breaks, loaded), release)
    write_table(table, output, loaded)


@cli.command()
def error_files(
    study: StudyPath,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    by: Annotated[str | None, typer.Option(metavar="LEVEL", help="The area level. Default: the first.")] = None,
) -> None:
    """Write Revision II's total error model as the six files that `loss` reads."""
    with showing_progress():
        loaded = opened(study)
        notices = write_error_files(loaded, by or next(iter(area_levels(loaded)), "area"), folder)
    for notice in notices:
        log.warning("%s", notice)
