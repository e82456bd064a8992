"""The `lists` command."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
import typer

from undercount.cli.shared import options
from undercount.cli.shared.running import Releasable, Run, with_shared_steps
from undercount.exports import release_frames
from undercount.files.description import FileSpec
from undercount.lists import api
from undercount.lists.examples import EXAMPLES
from undercount.lists.histories import read_histories
from undercount.lists.models.catalogue import FAMILIES
from undercount.lists.overlaps import Counts, typed
from undercount.study.model import Study
from undercount.support.errors import refuse
from undercount.totals.choices import DEFAULTS, Aspect, Choices

cli = typer.Typer()

Shown = Literal["estimates", "sensitivity", "odds-ratio", "variance", "decomposition", "correlation-bias"]


@cli.command("lists")
@with_shared_steps(Aspect.BANDWIDTHS | Aspect.LEVEL, on_study=False)
def lists_command(
    run: Run,
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="Capture histories, or a study.")] = None,
    lists: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="The lists' columns; census, survey first.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="Estimate each stratum, and their sum.")] = None,
    counts: Annotated[str | None, typer.Option(metavar="11=40,10=60,01=20", help="Counts, in place of FILE.")] = None,
    example: Annotated[str | None, typer.Option(metavar="|".join(EXAMPLES), help="Published counts.")] = None,
    show: Annotated[Shown, typer.Option(help="Which table. The last three need a study.")] = "estimates",
    family: Annotated[str | None, typer.Option(metavar="|".join(FAMILIES), help="Only these models.")] = None,
    theta: Annotated[float | None, typer.Option(help="Add M_tb with this cross-product ratio.")] = None,
    interaction: Annotated[float, typer.Option(help="The three-way interaction of estimator 7, as a ratio.")] = 1.0,
    model: Annotated[list[str] | None, typer.Option(metavar="12,3", help="Only this log-linear model.")] = None,
    set_aside: Annotated[list[str] | None, typer.Option(metavar="HISTORY", help="Count it but do not fit it.")] = None,
    criterion: Annotated[str, typer.Option(metavar="aic|bic", help="What guides the search past four lists.")] = "aic",
    sheet: Annotated[str | None, typer.Option(help="Which sheet of a workbook to read.")] = None,
    encoding: Annotated[str | None, typer.Option(help="FILE's encoding, if it cannot be told.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="FILE's decimal mark, likewise.")] = None,
    count: Annotated[str | None, typer.Option(metavar="COLUMN", help="FILE's counts, if not `count`.")] = None,
) -> Releasable:
    """Population size from two to eight overlapping lists: a row a model."""
    if [file, counts, example].count(None) != 2:
        raise refuse("The counts must come from one place.", "Give one of FILE, --counts and --example.")
    if file:
        run.must_not_overwrite(file)
    if show != "correlation-bias" and run.choices.smoothing != DEFAULTS.smoothing:
        raise refuse(f"--show {show} uses no bandwidths.", "Leave them out, or use --show correlation-bias.")
    names, strata = options.parts(lists), options.parts(by)
    source: Study | Counts
    if file and (_is_study_folder(file) or file.suffix.lower() == ".toml"):
        source = run.open(file)
        strata = options.names(by, source)
    elif file:
        spec = FileSpec(
            file=file.name,
            columns={} if count is None else {"count": count},
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
        )
        source = read_histories(file, names, strata, spec)
    else:
        source = typed(counts or "", names) if example is None else _example(example, strata)
    if show == "estimates":
        table = api.estimates(
            source,
            names,
            strata,
            family=family,
            theta=theta,
            interaction=interaction,
            model=model,
            set_aside=set_aside,
            criterion=criterion,
            level=run.choices.level,
        )
    elif family or theta is not None or interaction != 1 or model or set_aside:
        raise refuse(f"--show {show} takes no choice of model.", "Leave out the options that choose models.")
    else:
        table = _other(show, source, names, strata, run.choices)
    return Releasable(table, partial(release_frames.of_lists, table, run.opened, bool(strata)))


def _is_study_folder(path: Path) -> bool:
    return path.is_dir() and ((path / "study.toml").exists() or not any(path.rglob("*.parquet")))


def _other(show: Shown, source: Study | Counts, names: list[str], strata: list[str], choices: Choices) -> pd.DataFrame:
    if strata and show in ("sensitivity", "decomposition", "correlation-bias"):
        raise refuse(f"--show {show} is for the whole population.", "Leave out --by.")
    if show == "sensitivity":
        return api.sensitivity(source, names, level=choices.level)
    if show == "odds-ratio":
        return api.odds_ratio(source, names, strata, level=choices.level)
    if not isinstance(source, Study):
        raise refuse(f"--show {show} needs a study.", "Give a study.toml as FILE.")
    if show == "decomposition":
        return api.variance_decomposition(source)
    return (
        api.petersen_variance(source, strata)
        if show == "variance"
        else api.correlation_bias(source, smoothing=choices.smoothing)
    )


def _example(name: str, strata: list[str]) -> Counts:
    if name not in EXAMPLES:
        raise refuse(f"There is no example called {name!r}.", f"Use one of: {', '.join(EXAMPLES)}.")
    return EXAMPLES[name][1] if strata else EXAMPLES[name][1].merged()
