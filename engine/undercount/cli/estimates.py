"""The commands that print rates, totals and bandwidths."""

from typing import Annotated

import typer

from undercount.cli import options
from undercount.cli.choices import taking
from undercount.cli.options import (
    Breaks,
    By,
    Minus,
    Output,
    Release,
    StudyPath,
)
from undercount.cli.terminal import opened, showing_progress, write_table
from undercount.exports import release_frames
from undercount.rates.local.bandwidths import CROSS_VALIDATED
from undercount.study.model import Study
from undercount.totals.choices import Aspect, Choices
from undercount.totals.groups.geography import areas_of
from undercount.totals.methods import method_named
from undercount.totals.results import bandwidth_table as selection
from undercount.totals.results.components import components_frame
from undercount.totals.results.direct import direct_frame
from undercount.totals.results.fit import Fit, checked_fit

cli = typer.Typer()


@cli.command()
@taking(Aspect.METHOD | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.CURVE_MARGINS)
def curves(
    choices: Choices, study: StudyPath, minus: Minus = None, release: Release = None, output: Output = None
) -> None:
    """Rates and correction ratios at each covariate combination in the census."""
    with showing_progress():
        loaded = opened(study)
        fit, other = _fits(loaded, choices, minus)
        table = fit.curves(minus=other)
        table = release_frames.of_points(loaded, table, release)
    write_table(table, output, loaded)


@cli.command()
@taking(Aspect.ONE_METHOD | Aspect.SIGN | Aspect.MARGINS)
def estimate(
    choices: Choices,
    study: StudyPath,
    by: By = None,
    breaks: Breaks = None,
    minus: Minus = None,
    e_sample_only: Annotated[bool, typer.Option("--e-sample-only", help="The cross-check of equation 10.1.")] = False,
    ratio_adjusted: Annotated[bool, typer.Option("--ratio-adjusted", help="Scale that to the census count.")] = False,
    two_way: Annotated[bool, typer.Option("--two-way", help="The estimator of equation 2.2.")] = False,
    partial: Annotated[bool, typer.Option("--partial", help="Leave rows that are not estimable blank.")] = False,
    release: Release = None,
    output: Output = None,
) -> None:
    """Population totals and undercounts, with jackknife errors."""
    with showing_progress():
        loaded = opened(study)
        fit, other = _fits(loaded, choices, minus)
        table = fit.estimate(
            options.names(by, loaded),
            breaks=options.breaks(breaks),
            minus=other,
            e_sample_only=e_sample_only,
            ratio_adjusted=ratio_adjusted,
            two_way=two_way,
            partial=partial,
        )
        table = release_frames.of_groups(loaded, table, options.grouping(by, breaks, loaded), release)
    write_table(table, output, loaded)


@cli.command()
@taking(Aspect.ONE_METHOD | Aspect.SIGN)
def components(
    choices: Choices,
    study: StudyPath,
    by: By = None,
    breaks: Breaks = None,
    release: Release = None,
    output: Output = None,
) -> None:
    """Correct and erroneous enumerations, omissions and gross error, with jackknife errors."""
    with showing_progress():
        loaded = opened(study)
        table = components_frame(checked_fit(loaded, choices), options.grouping(by, breaks, loaded))
        table = release_frames.of_groups(loaded, table, options.grouping(by, breaks, loaded), release)
    write_table(table, output, loaded)


@cli.command()
@taking(Aspect.METHOD | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.SIGN)
def direct(
    choices: Choices,
    study: StudyPath,
    by: Annotated[str, typer.Option(metavar="LEVEL", help="An area level that the P sample carries.")],
    omega: Annotated[float, typer.Option(metavar="ω", help="The composite's weight on the synthetic rates.")] = 0.5,
    release: Release = None,
    output: Output = None,
) -> None:
    """Synthetic, direct and composite estimates of each area."""
    with showing_progress():
        loaded = opened(study)
        table = direct_frame(checked_fit(loaded, choices), by, omega)
        table = release_frames.of_groups(loaded, table, areas_of(loaded, by).grouping, release)
    write_table(table, output, loaded)


@cli.command()
def bandwidths(study: StudyPath, output: Output = None) -> None:
    """The cross-validated bandwidths of each sample and cell."""
    with showing_progress():
        loaded = opened(study)
        table = selection.bandwidths(loaded)
    write_table(table, output, loaded)


def _fits(study: Study, choices: Choices, minus: str | None) -> tuple[Fit, Fit | None]:
    """The fit asked for, and the one to subtract. The bandwidths go to the first of them that takes any."""
    fit = checked_fit(study, choices, minus)
    if not minus:
        return fit, None
    smoothing = CROSS_VALIDATED if fit.method.smooths else choices.smoothing
    return fit, fit.but(method=method_named(minus).name, corrections=None, smoothing=smoothing)
