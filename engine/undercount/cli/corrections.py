"""The commands that look inside Revision II and its total error."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.accuracy.total_error.results import biases_frame
from undercount.accuracy.total_error.writing import write_error_files
from undercount.cli import options
from undercount.cli.options import Breaks, By, Corrections, DataDefined, Output, StudyPath
from undercount.cli.terminal import opened, showing_progress, write_table
from undercount.totals.areas.geography import area_levels
from undercount.totals.domains import Grouping
from undercount.totals.fit import fit
from undercount.totals.frames import log
from undercount.totals.revision.corrections import REVISION
from undercount.totals.revision.steps import factors_frame, post_stratum_rates, steps_frame

cli = typer.Typer()


@cli.command()
def corrections(
    study: StudyPath,
    by: By = None,
    breaks: Breaks = None,
    corrections: Corrections = None,
    data_defined: DataDefined = None,
    output: Output = None,
) -> None:
    """From the plain estimate to Revision II, a correction at a time."""
    with showing_progress():
        loaded = opened(study)
        final = fit(loaded, REVISION, corrections=options.corrections(corrections))
        table = steps_frame(final, Grouping.of(options.names(by, loaded), options.breaks(breaks)), data_defined)
    write_table(table, output, loaded)


@cli.command()
def factors(
    study: StudyPath,
    post_strata: Annotated[bool, typer.Option("--post-strata", help="Each post-stratum's rate and version.")] = False,
    corrections: Corrections = None,
    data_defined: DataDefined = None,
    output: Output = None,
) -> None:
    """Revision II's double-sampling factors, g, and the correlation-bias factors."""
    with showing_progress():
        loaded, made = opened(study), options.corrections(corrections)
        table = factors_frame(fit(loaded, REVISION, corrections=made), data_defined)
        if post_strata:
            table = post_stratum_rates(loaded, made)
    write_table(table, output, loaded)


@cli.command()
def biases(
    study: StudyPath, by: By = None, breaks: Breaks = None, data_defined: DataDefined = None, output: Output = None
) -> None:
    """Revision II's estimated biases by source, and the target that they give."""
    with showing_progress():
        loaded = opened(study)
        table = biases_frame(loaded, Grouping.of(options.names(by, loaded), options.breaks(breaks)), data_defined)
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
