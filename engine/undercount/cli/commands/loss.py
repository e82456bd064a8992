"""The commands that ask whether adjusting would help."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from undercount.accuracy import results
from undercount.accuracy.loss.covariance import DRAWS
from undercount.accuracy.loss.six_files import file_paths
from undercount.cli.shared import options
from undercount.cli.shared.options import Breaks, By
from undercount.cli.shared.running import Releasable, Run, with_shared_steps
from undercount.exports import release_frames
from undercount.support.errors import refuse
from undercount.totals.choices import DEFAULTS, Aspect

cli = typer.Typer()

Target = Annotated[
    str | None,
    typer.Option(metavar="model|own|METHOD|total-error|supplied|truth", help="What stands for the truth."),
]
Without = Annotated[
    str | None, typer.Option(metavar="A,B", help="Switch off sampling, imputation, duplication, bias or bias:SOURCE.")
]
Duplication = Annotated[
    str, typer.Option(metavar="random|bias", help="Error in the model of duplicates: a variance, or a fixed bias.")
]
Weights = Annotated[str | None, typer.Option(metavar="1,1,2", help="How likely each alternative of duplication is.")]


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD | Aspect.LEVEL | Aspect.AREA_MARGINS, on_study=False)
def loss(
    run: Run,
    source: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of the six files, or a study.")],
    measure: Annotated[Literal["levels", "shares"], typer.Option(help="Judge counts, or shares.")] = "levels",
    within: Annotated[str | None, typer.Option(metavar="COLUMN", help="Take shares of this parent area.")] = None,
    by: Annotated[str | None, typer.Option(metavar="LEVEL", help="A study's area level. Default: the first.")] = None,
    sizes: Annotated[str | None, typer.Option(metavar="25000,50000", help="Counts that open size classes.")] = None,
    target: Target = None,
    without: Without = None,
    added_bias: Annotated[float, typer.Option(metavar="PERCENT", help="Suppose the estimate this much higher.")] = 0,
    bias_of: Annotated[
        str, typer.Option(metavar="adjustment|count|NAME=LEVEL", help="What that is a percentage of.")
    ] = "adjustment",
    break_even: Annotated[bool, typer.Option("--break-even", help="Add the bias at which the losses tie.")] = False,
    each: Annotated[bool, typer.Option("--each", help="A row for each area.")] = False,
    route: Annotated[str, typer.Option(metavar="replicates|covariance", help="For files.")] = "replicates",
    draws: Annotated[int, typer.Option(help="Normal draws, for shares by the covariance route.")] = DRAWS,
    seed: Annotated[int, typer.Option(help="Their seed.")] = 0,
    duplication: Duplication = "random",
    duplication_weights: Weights = None,
) -> Releasable:
    """The weighted squared error of the census and of an adjustment, over areas."""
    files = file_paths(source) if source.is_dir() else {}
    is_study = source.is_file() or ((source / "study.toml").is_file() and "factors" not in files)
    if not is_study and (run.official or run.choices != DEFAULTS):
        raise refuse(
            "The files fix the factors, so there is no method, bandwidth or data-defined rule to set.",
            "Leave those out.",
        )
    run.must_not_overwrite(*files.values())
    study = run.open(source) if is_study else None
    table = results.loss(
        run.fit(target) if study else source,
        measure,
        by=by,
        within=within,
        sizes=options.numbers(sizes, "--sizes 25000,50000"),
        target=target,
        without=options.parts(without),
        added_bias=added_bias,
        bias_of=bias_of,
        break_even=break_even,
        each=each,
        route=route,
        draws=draws,
        seed=seed,
        duplication=duplication,
        duplication_weights=options.numbers(duplication_weights, "--duplication-weights 1,1,2"),
    )
    return Releasable(table, partial(release_frames.of_losses, study, table, by, within))


@cli.command()
@with_shared_steps(Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.AREA_MARGINS)
def intervals(
    run: Run,
    by: By = None,
    breaks: Breaks = None,
    target: Target = None,
    without: Without = None,
    duplication: Duplication = "random",
    duplication_weights: Weights = None,
) -> Releasable:
    """Bias-corrected 95% intervals for the undercount, with their variance components."""
    table = results.corrected_intervals(
        run.fit(target),
        options.names(by, run.study),
        breaks=options.breaks(breaks),
        target=target,
        without=options.parts(without),
        duplication=duplication,
        duplication_weights=options.numbers(duplication_weights, "--duplication-weights 1,1,2"),
    )
    return run.by_group(table, run.grouping(by, breaks))
