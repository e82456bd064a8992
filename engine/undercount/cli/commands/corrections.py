"""The commands that look inside Revision II and its total error."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from undercount.accuracy.total_error.results import biases_frame
from undercount.accuracy.total_error.writing import write_error_files
from undercount.cli.shared.messages import pass_on
from undercount.cli.shared.options import Breaks, By
from undercount.cli.shared.running import Releasable, Run, with_shared_steps
from undercount.exports import release_frames
from undercount.totals.choices import Aspect
from undercount.totals.groups.geography import area_levels
from undercount.totals.methods import REVISION
from undercount.totals.results.steps import factors_frame, post_stratum_rates, steps_frame

cli = typer.Typer()


@cli.command()
@with_shared_steps(Aspect.RATES | Aspect.TOTALS | Aspect.SIGN)
def corrections(run: Run, by: By = None, breaks: Breaks = None) -> Releasable:
    """From the plain estimate to Revision II, a correction at a time."""
    grouping = run.grouping(by, breaks)
    return run.by_group(steps_frame(run.fit(method=REVISION.name), grouping), grouping)


@cli.command()
@with_shared_steps(Aspect.RATES | Aspect.TOTALS)
def factors(
    run: Run,
    post_strata: Annotated[bool, typer.Option("--post-strata", help="Each post-stratum's rate and version.")] = False,
) -> Releasable:
    """Revision II's double-sampling factors, g, and the correlation-bias factors."""
    final = run.fit(method=REVISION.name)
    table = factors_frame(final)  # which also passes on the fit's notices
    if post_strata:
        table = post_stratum_rates(final)
    return Releasable(table, partial(release_frames.of_rows, table, ["factor", "group", "sample", "post_stratum"]))


@cli.command()
@with_shared_steps(Aspect.TOTALS | Aspect.SIGN)
def biases(run: Run, by: By = None, breaks: Breaks = None) -> Releasable:
    """Revision II's estimated biases by source, and the target that they give."""
    grouping = run.grouping(by, breaks)
    return run.by_group(biases_frame(run.study, grouping, run.fit(method=REVISION.name).choices), grouping)


@cli.command()
@with_shared_steps()
def error_files(
    run: Run,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    by: Annotated[str | None, typer.Option(metavar="LEVEL", help="The area level. Default: the first.")] = None,
) -> None:
    """Write Revision II's total error model as the six files that `loss` reads."""
    pass_on(write_error_files(run.study, by or next(iter(area_levels(run.study)), "area"), folder))
