"""The commands that print rates, totals and bandwidths."""

from typing import Annotated

import typer

from undercount.cli import options
from undercount.cli.options import H, HFactor, Lambda, Method, Minus, Output, StudyPath
from undercount.cli.terminal import opened, showing_progress, write_table
from undercount.totals import selection
from undercount.totals.estimates import RULES

cli = typer.Typer()


@cli.command()
def curves(
    study: StudyPath,
    method: Method = "local",
    h: H = None,
    lam: Lambda = None,
    h_factor: HFactor = None,
    minus: Minus = None,
    output: Output = None,
) -> None:
    """Rates and correction ratios at each covariate combination in the census."""
    with showing_progress():
        loaded = opened(study)
        fit, other = options.fits(loaded, method, minus, h, lam, h_factor)
        table = fit.curves(minus=other)
    write_table(table, output, loaded)


@cli.command()
def estimate(
    study: StudyPath,
    method: Method = "local",
    by: Annotated[str | None, typer.Option(metavar="A,B", help="Covariates or areas to group by.")] = None,
    breaks: Annotated[list[str] | None, typer.Option(metavar="NAME=18,30", help="Band a continuous one.")] = None,
    data_defined: Annotated[str, typer.Option(metavar="|".join(RULES), help="The rule of equation 8.4.")] = "record",
    h: H = None,
    lam: Lambda = None,
    h_factor: HFactor = None,
    minus: Minus = None,
    e_sample_only: Annotated[bool, typer.Option("--e-sample-only", help="The cross-check of equation 10.1.")] = False,
    partial: Annotated[bool, typer.Option("--partial", help="Leave rows that are not estimable blank.")] = False,
    output: Output = None,
) -> None:
    """Population totals and undercounts, with jackknife errors."""
    with showing_progress():
        loaded = opened(study)
        fit, other = options.fits(loaded, method, minus, h, lam, h_factor)
        table = fit.estimate(
            options.names(by, loaded),
            data_defined,
            breaks=options.breaks(breaks),
            minus=other,
            e_sample_only=e_sample_only,
            partial=partial,
        )
    write_table(table, output, loaded)


@cli.command()
def bandwidths(study: StudyPath, output: Output = None) -> None:
    """The cross-validated bandwidths of each sample and cell."""
    with showing_progress():
        loaded = opened(study)
        table = selection.bandwidths(loaded)
    write_table(table, output, loaded)
