"""The `simulate` commands."""

from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
import typer

from undercount.cli.shared import options
from undercount.cli.shared.messages import pass_on
from undercount.cli.shared.running import Run, with_shared_steps
from undercount.simulation.lab import coverage, tables, triple
from undercount.simulation.lab.jobs import Job, job_named
from undercount.simulation.lab.results import breakdown_named, results_of
from undercount.simulation.lab.running import Task, run_job
from undercount.simulation.lab.worlds.office_design import DESIGNS
from undercount.support.errors import refuse
from undercount.support.messages import note
from undercount.totals.choices import Aspect

cli = typer.Typer()
simulate = typer.Typer(no_args_is_help=True, help="Test the methods on simulated data, where the truth is known.")
cli.add_typer(simulate, name="simulate")

Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result on any workers.")]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, max=61, help="Processes. Default: one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send the runs to this Dask scheduler.")]
Result = Annotated[str | None, typer.Option(metavar="NAME", help="Print a stored result, and run nothing.")]

_ONLY_PRINTS = "--result prints what was run before.", "Leave out the options that say what to run, and where."


@simulate.command("coverage")
@with_shared_steps(Aspect.COMPARISON | Aspect.CURVE_MARGINS, on_study=False)
def coverage_command(
    run: Run,
    runs: Annotated[int | None, typer.Option(metavar="N", help=f"Default: {coverage.USUAL_RUNS}.")] = None,
    seed: Seed = 1,
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="A covariate, an area level, or cell.")] = None,
    show: Annotated[
        Literal["errors", "summary", "bands", "margins", "areas"], typer.Option(help="Which table.")
    ] = "errors",
    rescaled: Annotated[bool, typer.Option("--rescaled", help="Add rows for rescaled local P-S.")] = False,
    sizes: Annotated[str | None, typer.Option(metavar="N,N", help="Records in the P sample.")] = None,
    design: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"paper (the default), {', '.join(DESIGNS)}.")
    ] = None,
    population: Annotated[int | None, typer.Option(metavar="N", help="Another draw of the design's rates.")] = None,
    imputation: Annotated[
        str | None, typer.Option(metavar="post-strata|overall", help="For P-S and logistic. Default: post-strata.")
    ] = None,
    reading: Annotated[
        str | None, typer.Option(metavar="printed|deviations", help="Of the paper's multipliers. Default: printed.")
    ] = None,
    study_format: Annotated[
        int | None, typer.Option(metavar="1|2", help="Whose rule for thin windows. Default: 1.")
    ] = None,
    study: Annotated[Path | None, typer.Option("--study", metavar="STUDY", help="Take its fit as the truth.")] = None,
    truth: Annotated[str | None, typer.Option(metavar="METHOD", help="Which fit. Default: local.")] = None,
    result: Result = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> pd.DataFrame:
    """Bias, spread and coverage of each method: in the paper's design or an office's, or for a study's next survey."""
    wanted = options.numbers(sizes, "--sizes 250000,1000000")
    of_paper = population is not None or imputation or reading or design or study_format
    of_office = design not in (None, "paper")
    if of_office and (imputation or reading or study_format):
        raise refuse(
            "--imputation, --reading and --study-format belong to the paper's design.", "Leave them out, or --design."
        )
    if result and (
        run.choices.methods
        or run.choices.margins
        or sizes
        or of_paper
        or study
        or truth
        or workers
        or scheduler
        or seed != 1
    ):
        raise refuse(*_ONLY_PRINTS)
    if (truth and not study) or (study and of_paper):
        raise refuse(
            "--truth goes with --study, and the options that set up a design without it.",
            "Leave one of them out.",
        )
    if result:
        job = job_named(result)
    else:
        loaded, runs = run.open(study) if study else None, coverage.USUAL_RUNS if runs is None else runs
        number = 1 if population is None else population
        if loaded:
            settings = coverage.planning_settings(loaded, seed, wanted, truth or "local")
        elif design and of_office:
            settings = coverage.office_settings(design, seed, wanted, number)
        else:
            settings = coverage.paper_settings(
                seed, wanted, number, imputation or "post-strata", reading or "printed", study_format or 1
            )
        settings = settings.comparing(run.choices.methods, run.choices.margins or show in ("margins", "areas"))
        if by:  # before the wait, not after it
            breakdown_named(coverage.layout_for(settings, loaded), by)
        job = _finished_job(*coverage.prepare(settings, runs, loaded), workers, scheduler)
    return tables.coverage_frame(results_of(job, runs), show, by, rescaled)


@simulate.command("triple")
@with_shared_steps(on_study=False)
def triple_command(
    run: Run,
    theta: Annotated[
        list[str] | None, typer.Option(metavar="T1,T2", help="Odds ratios on and off list A. May be repeated.")
    ] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help=f"Default: {triple.USUAL_RUNS}.")] = None,
    seed: Seed = 1,
    matching_error: Annotated[str, typer.Option(metavar="0,0.05", help="Shares of true matches missed.")] = "0",
    size: Annotated[int, typer.Option(metavar="N", help="Persons in each population.")] = triple.PAPER_SIZE,
    reading: Annotated[
        triple.Reading | None, typer.Option(help="Of the paper's coefficients. Default: exchanged.")
    ] = None,
    coefficients: Annotated[str | None, typer.Option(metavar="B10,B11,...,B51", help="Ten of your own.")] = None,
    result: Result = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> pd.DataFrame:
    """Griffin's ten triple-system estimators, each as a ratio to the true population."""
    if reading and coefficients:
        raise refuse("Both --reading and --coefficients are given.", "Give one of them.")
    design = triple.Design(
        triple.pairs_of([options.numbers(pair, "--theta 1.5,1.2") for pair in theta or []]) or triple.PAPER_THETAS,
        tuple(options.numbers(matching_error, "--matching-error 0,0.05")),
        tuple(options.numbers(coefficients, "ten numbers with commas between them"))
        or triple.coefficients_as(reading or "exchanged"),
        size,
        seed,
    )
    if result:
        if design != triple.Design() or workers or scheduler:
            raise refuse(*_ONLY_PRINTS)
        job = job_named(result)
        design = triple.design_of(job)
        runs = min(job.enough(runs, design.command), runs or job.header.runs)
    else:
        job, runs = design.job, triple.USUAL_RUNS if runs is None else runs
        if workers or scheduler or not design.is_light(runs):
            _finished_job(*triple.prepare(design, runs), workers, scheduler)
    return tables.triple_frame(design, runs, job)


def _finished_job(job: Job, task: Task, workers: int | None, scheduler: str | None) -> Job:
    """Do the runs that the job still lacks, and say where they are kept."""
    if workers and scheduler:
        raise refuse("A cluster has workers of its own.", "Give --workers or --scheduler, not both.")
    runs = job.header.runs
    pass_on(
        [note("runs-kept", "The runs are kept as {name}, in {folder}.", name=job.name, folder=str(job.folder.parent))]
    )
    if finished := min(job.finished(), runs):
        pass_on([note("runs-already-done", "It already has {runs:# run|# runs}.", runs=finished)])
    try:
        run_job(job, task, workers, scheduler)
    except KeyboardInterrupt:
        job.stop()
    if job.finished() < runs:
        raise refuse(f"Stopped after {job.finished():,} of {runs:,} runs.", "Give the same command to carry on.")
    return job
