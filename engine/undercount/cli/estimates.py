"""The commands that print rates, totals and bandwidths."""

from typing import Annotated

import typer

from undercount.cli import options
from undercount.cli.options import (
    Breaks,
    By,
    Corrections,
    DataDefined,
    H,
    HFactor,
    Lambda,
    Method,
    Minus,
    Output,
    Rescale,
    Signed,
    StudyPath,
)
from undercount.cli.terminal import opened, showing_progress, write_table
from undercount.totals import bandwidth_table as selection
from undercount.totals.areas.direct import direct_frame
from undercount.totals.components import components_frame
from undercount.totals.domains import Grouping
from undercount.totals.sign import with_sign

cli = typer.Typer()


@cli.command()
def curves(
    study: StudyPath,
    method: Method = "local",
    h: H = None,
    lam: Lambda = None,
    h_factor: HFactor = None,
    rescale: Rescale = False,
    corrections: Corrections = None,
    minus: Minus = None,
    output: Output = None,
) -> None:
    """Rates and correction ratios at each covariate combination in the census."""
    with showing_progress():
        loaded = opened(study)
        fit, other = options.fits(loaded, method, minus, h, lam, h_factor, corrections, rescale)
        table = fit.curves(minus=other)
    write_table(table, output, loaded)


@cli.command()
def estimate(
    study: StudyPath,
    method: Method = "local",
    by: By = None,
    breaks: Breaks = None,
    data_defined: DataDefined = None,
    h: H = None,
    lam: Lambda = None,
    h_factor: HFactor = None,
    rescale: Rescale = False,
    corrections: Corrections = None,
    minus: Minus = None,
    e_sample_only: Annotated[bool, typer.Option("--e-sample-only", help="The cross-check of equation 10.1.")] = False,
    partial: Annotated[bool, typer.Option("--partial", help="Leave rows that are not estimable blank.")] = False,
    sign: Signed = "undercount",
    output: Output = None,
) -> None:
    """Population totals and undercounts, with jackknife errors."""
    with showing_progress():
        loaded = opened(study)
        fit, other = options.fits(loaded, method, minus, h, lam, h_factor, corrections, rescale)
        table = fit.estimate(
            options.names(by, loaded),
            data_defined,
            breaks=options.breaks(breaks),
            minus=other,
            e_sample_only=e_sample_only,
            partial=partial,
        )
    write_table(with_sign(table, sign), output, loaded)


@cli.command()
def components(
    study: StudyPath,
    method: Method = "local",
    by: By = None,
    breaks: Breaks = None,
    data_defined: DataDefined = None,
    h: H = None,
    lam: Lambda = None,
    h_factor: HFactor = None,
    corrections: Corrections = None,
    sign: Signed = "undercount",
    output: Output = None,
) -> None:
    """Correct and erroneous enumerations, omissions and gross error, with jackknife errors."""
    with showing_progress():
        loaded = opened(study)
        fit = options.fits(loaded, method, None, h, lam, h_factor, corrections)[0]
        table = components_frame(fit, Grouping.of(options.names(by, loaded), options.breaks(breaks)), data_defined)
    write_table(with_sign(table, sign), output, loaded)


@cli.command()
def direct(
    study: StudyPath,
    by: Annotated[str, typer.Option(metavar="LEVEL", help="An area level that the P sample carries.")],
    omega: Annotated[float, typer.Option(metavar="ω", help="The composite's weight on the synthetic rates.")] = 0.5,
    method: Method = "local",
    h: H = None,
    lam: Lambda = None,
    h_factor: HFactor = None,
    output: Output = None,
) -> None:
    """Synthetic, direct and composite estimates of each area."""
    with showing_progress():
        loaded = opened(study)
        table = direct_frame(options.fits(loaded, method, None, h, lam, h_factor)[0], by, omega)
    write_table(table, output, loaded)


@cli.command()
def bandwidths(study: StudyPath, output: Output = None) -> None:
    """The cross-validated bandwidths of each sample and cell."""
    with showing_progress():
        loaded = opened(study)
        table = selection.bandwidths(loaded)
    write_table(table, output, loaded)
