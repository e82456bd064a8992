"""The commands. Each reads its arguments, calls the engine and prints."""

import logging
import runpy
import sys
from pathlib import Path
from typing import Annotated

import typer

from undercount.cli import options
from undercount.cli.options import H, HFactor, Lambda, Method, Minus, Output, StudyPath
from undercount.cli.terminal import showing_progress, write_table
from undercount.report.overview import study_summary
from undercount.simulation.demo import SEED, write_demo
from undercount.study.model import Study
from undercount.study.store import open_study, study_file
from undercount.support.errors import UndercountError
from undercount.support.version import __version__
from undercount.totals import selection
from undercount.totals.estimates import RULES
from undercount.totals.frames import log
from undercount.totals.review import review

cli = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@cli.callback(invoke_without_command=True)
def root(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Measure how many people a census missed. With no command, opens the dashboard on the simulated demo."""
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        app()


@cli.command()
def app(
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY]", help="Default: the simulated demo.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser window.")] = True,
) -> None:
    """Open the dashboard, on this machine only."""
    if study:
        with showing_progress():
            open_study(study)  # a study that cannot be read fails here, in the terminal
    launcher = runpy.run_module("undercount_dashboard.launch")  # by name, since the engine imports no dashboard
    launcher["launch"](study and study_file(study), port, browser)


@cli.command()
def demo(
    folder: Path, seed: Annotated[int, typer.Option(min=0, help="Another seed, another population.")] = SEED
) -> None:
    """Write the simulated demo study into FOLDER."""
    with showing_progress():
        written = write_demo(folder, seed)
    log.warning("Wrote %s and its files. The data are simulated.", written)


@cli.command()
def check(study: StudyPath) -> None:
    """Say what was read, and everything wrong with it."""
    with showing_progress():
        loaded = open_study(study)
        faults, notices = review(loaded)
    print("\n".join(study_summary(loaded)), flush=True)
    for notice in notices:
        log.warning("%s", notice)
    if faults:
        raise UndercountError(*faults)
    print("No faults found.")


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


def opened(path: Path) -> Study:
    """Open a study and pass on its notices."""
    study = open_study(path)
    for notice in ["The data are simulated."] * study.spec.simulated + list(study.notices):
        log.warning("%s", notice)
    return study


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"Note: {record.getMessage()}", file=sys.stderr)


def main() -> None:
    if not any(isinstance(handler, _Notices) for handler in log.handlers):
        log.addHandler(_Notices())
    try:
        cli(prog_name="undercount")
    except UndercountError as error:
        for fault in error.faults:
            print(f"Error: {fault}", file=sys.stderr)
        sys.exit(1)
