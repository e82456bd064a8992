"""The commands that print rates, totals and bandwidths."""

import functools
from typing import Annotated

import pandas as pd
import typer

from undercount.cli.shared import options
from undercount.cli.shared.options import (
    Breaks,
    By,
    Minus,
)
from undercount.cli.shared.running import Releasable, Run, with_shared_steps
from undercount.exports import release_frames
from undercount.rates.local.bandwidths import CROSS_VALIDATED
from undercount.totals.choices import Aspect
from undercount.totals.groups.geography import areas_of
from undercount.totals.methods import method_named
from undercount.totals.results import bandwidth_table as selection
from undercount.totals.results.cluster_table import cluster_rates
from undercount.totals.results.components import components_frame
from undercount.totals.results.direct import direct_frame
from undercount.totals.results.fit import Fit

cli = typer.Typer()


@cli.command()
@with_shared_steps(Aspect.METHOD | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.CURVE_MARGINS)
def curves(run: Run, minus: Minus = None) -> Releasable:
    """Rates and correction ratios at each covariate combination in the census."""
    fit, other = _fits(run, minus)
    table = fit.curves(minus=other)
    return Releasable(table, functools.partial(release_frames.of_points, run.study, table))


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD | Aspect.SIGN | Aspect.MARGINS)
def estimate(
    run: Run,
    by: By = None,
    breaks: Breaks = None,
    minus: Minus = None,
    e_sample_only: Annotated[bool, typer.Option("--e-sample-only", help="The cross-check of equation 10.1.")] = False,
    ratio_adjusted: Annotated[bool, typer.Option("--ratio-adjusted", help="Scale that to the census count.")] = False,
    two_way: Annotated[bool, typer.Option("--two-way", help="The estimator of equation 2.2.")] = False,
    partial: Annotated[bool, typer.Option("--partial", help="Leave rows that are not estimable blank.")] = False,
) -> Releasable:
    """Population totals and undercounts, with jackknife errors."""
    fit, other = _fits(run, minus)
    table = fit.estimate(
        options.names(by, run.study),
        breaks=options.breaks(breaks),
        minus=other,
        e_sample_only=e_sample_only,
        ratio_adjusted=ratio_adjusted,
        two_way=two_way,
        partial=partial,
    )
    return Releasable(table, functools.partial(release_frames.of_estimates, fit, table, run.grouping(by, breaks)))


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD | Aspect.SIGN | Aspect.MARGINS)
def components(run: Run, by: By = None, breaks: Breaks = None) -> Releasable:
    """Correct and erroneous enumerations, omissions and gross error, with jackknife errors."""
    grouping = run.grouping(by, breaks)
    return run.by_group(components_frame(run.fit(), grouping), grouping)


@cli.command()
@with_shared_steps(Aspect.METHOD | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.SIGN)
def direct(
    run: Run,
    by: Annotated[str, typer.Option(metavar="LEVEL", help="An area level that the P sample carries.")],
    omega: Annotated[float, typer.Option(metavar="ω", help="The composite's weight on the synthetic rates.")] = 0.5,
) -> Releasable:
    """Synthetic, direct and composite estimates of each area."""
    return run.by_group(direct_frame(run.fit(), by, omega), areas_of(run.study, by).grouping)


@cli.command()
@with_shared_steps()
def bandwidths(run: Run) -> pd.DataFrame:
    """The cross-validated bandwidths of each sample and cell."""
    return selection.bandwidths(run.study)


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD | Aspect.SIGN)
def clusters(run: Run) -> pd.DataFrame:
    """Each cluster's rates against what was expected, and its influence on the undercount."""
    return cluster_rates(run.fit())


def _fits(run: Run, minus: str | None) -> tuple[Fit, Fit | None]:
    """The fit asked for, and the one to subtract. The bandwidths go to the first of them that takes any."""
    fit = run.fit(minus)
    if not minus:
        return fit, None
    smoothing = CROSS_VALIDATED if fit.method.smooths else fit.choices.smoothing
    corrections = fit.choices.corrections if run.official else None
    return fit, fit.but(method=method_named(minus).name, corrections=corrections, smoothing=smoothing)
