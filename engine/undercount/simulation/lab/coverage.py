"""The coverage simulation's settings, and the job that they lead to."""

import functools
import shlex
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from undercount.simulation.lab.jobs import FORMAT, Header, Job, job_for, whole_number
from undercount.simulation.lab.measuring import USUAL, coverage_run, fit_by, stream
from undercount.simulation.lab.running import Task
from undercount.simulation.lab.worlds import planning
from undercount.simulation.lab.worlds.office_design import DESIGNS, office_world
from undercount.simulation.lab.worlds.paper_design import paper_world
from undercount.simulation.lab.worlds.world import CELL, OVERALL, World
from undercount.study.model import Study
from undercount.study.space import Scale
from undercount.support.errors import UndercountError, refuse
from undercount.support.stored_messages import StoredMessage
from undercount.support.version import __version__
from undercount.totals.groups.domains import domains_of, support
from undercount.totals.methods import METHODS, MULTILEVEL
from undercount.variance.replicates import replicates_of

PAPER_SIZE = 1_000_000
OFFICE_SIZE = 40_000
MOST_OFFICE_RECORDS = 1_000_000
USUAL_RUNS = 200
MOST_RUNS = 10_000
MOST_SEED = 2**53
FEWEST_RECORDS, MOST_RECORDS = 100, 10_000_000
MOST_SIZES = 8
IMPUTATIONS = {"post-strata": "Within post-strata", "overall": "From the overall mean"}
READINGS = {"printed": "As printed", "deviations": "Of deviations"}


class Settings(BaseModel):
    """A design on one of its `population`s; or with `truth`, that method's fit to a `study`, by digest."""

    model_config = ConfigDict(frozen=True)

    seed: int
    sizes: tuple[int, ...]
    population: int | None = None
    imputation: str | None = None
    reading: str | None = None  # of the paper's multipliers, unless it is the printed one
    truth: str | None = None
    study: str | None = None
    study_format: int | None = None  # of the paper's design, unless it is 1
    design: str | None = None  # one of an office's, in place of the paper's
    margins: bool | None = None  # whether full margins and area effects are judged too
    also: tuple[str, ...] | None = None  # methods besides the usual ones

    @property
    def methods(self) -> tuple[str, ...]:
        return (*USUAL, *(self.also or ()))

    def comparing(self, names: Sequence[str] | None, margins: bool = False) -> "Settings":
        """Full margins need the multilevel model, so it is then among the methods."""
        named = [*(names or ()), MULTILEVEL.name] if margins else names or ()
        also = tuple(name for name in dict.fromkeys(named) if name not in USUAL)
        for name in also:
            _must_be_simulated(name)
        return self.model_copy(update={"also": also or None, "margins": margins or None})

    @property
    def job(self) -> Job:
        return job_for("coverage", self.model_dump(mode="json", exclude_none=True))

    def command(self, runs: int, study_file: str = "", own_size: int | None = None) -> str:
        sizes = [size for size in self.sizes if size != own_size] or self.sizes
        words = ["undercount simulate coverage", f"--runs {runs} --seed {self.seed}"]
        if self.truth:
            words.append(f"--study {shlex.quote(study_file or 'study.toml')} --truth {self.truth}")
        if self.population not in (None, 1):
            words.append(f"--population {self.population}")
        if self.imputation == "overall":
            words.append("--imputation overall")
        if self.reading:
            words.append(f"--reading {self.reading}")
        if self.study_format:
            words.append(f"--study-format {self.study_format}")
        if self.design:
            words.append(f"--design {self.design}")
        if self.margins:
            words.append("--margins")
        if self.sizes != (OFFICE_SIZE if self.design else PAPER_SIZE,) or bool(self.truth):
            words.append(f"--sizes {','.join(map(str, sizes))}")
        if self.also:
            words.append(f"--methods {','.join(self.also)}")
        return " ".join(words)


class Breakdown(BaseModel):
    name: str
    label: str
    levels: list[str]
    values: list[float] | None = None  # if the levels are a continuous covariate's
    area: bool = False


class Layout(BaseModel):
    """What a run's arrays are of. The rest is for a study: its own size, and by domain its records and errors."""

    methods: list[str]
    breakdowns: list[Breakdown]
    title: str = ""
    study_file: str = ""
    own_size: int | None = None
    support: list[float] | None = None
    own_se: list[list[float | None]] | None = None  # (methods, domains), if its sample is clustered
    notices: list[StoredMessage] = []


def study_key(study: Study) -> str:
    return f"{study.data_digest}-{study.settings_digest}"


def paper_settings(
    seed: int = 1,
    sizes: Sequence[float] = (),
    population: int = 1,
    imputation: str = "post-strata",
    reading: str = "printed",
    study_format: int = 1,
) -> Settings:
    if imputation not in IMPUTATIONS:
        raise refuse(f"There is no imputation called {imputation!r}.", f"Use one of: {', '.join(IMPUTATIONS)}.")
    if reading not in READINGS:
        raise refuse(f"There is no reading called {reading!r}.", f"Use one of: {', '.join(READINGS)}.")
    return Settings(
        seed=whole_number("The seed", seed, 0, MOST_SEED),
        sizes=_sizes(sizes or [PAPER_SIZE], MOST_RECORDS),
        population=whole_number("The population's number", population, 1, MOST_SEED),
        imputation=imputation,
        reading=None if reading == "printed" else reading,
        study_format=None if whole_number("The study format", study_format, 1, 2) == 1 else study_format,
    )


def office_settings(design: str, seed: int = 1, sizes: Sequence[float] = (), population: int = 1) -> Settings:
    if design not in DESIGNS:
        raise refuse(f"There is no design called {design!r}.", f"Use one of: paper, {', '.join(DESIGNS)}.")
    paper = paper_settings(seed, population=population)
    return paper.model_copy(
        update={"sizes": _sizes(sizes or [OFFICE_SIZE], MOST_OFFICE_RECORDS), "design": design, "imputation": None}
    )


def usual_sizes(study: Study) -> list[int]:
    """About half and twice the study's own."""
    return [max(roughly(times * planning.own_size(study)), FEWEST_RECORDS) for times in (0.5, 2)]


def roughly(size: float) -> int:
    """To two digits. Release mode cannot round a count of records once it is in a label."""
    return int(float(f"{size:.2g}"))


def planning_settings(study: Study, seed: int = 1, sizes: Sequence[float] = (), truth: str = "local") -> Settings:
    """The study's own size is always among the sizes, since design effects are measured there."""
    _must_be_simulated(truth)
    own = planning.own_size(study)
    others = [size for size in sizes or usual_sizes(study) if size != own]
    return Settings(
        seed=whole_number("The seed", seed, 0, MOST_SEED),
        sizes=tuple(sorted({own, *_sizes(others, max(MOST_RECORDS, 3 * own))})),
        truth=truth,
        study=study_key(study),
    )


def prepare(settings: Settings, runs: int, study: Study | None = None) -> tuple[Job, Task]:
    """Ask for this many runs, of a new job or of one that was begun before."""
    runs = whole_number("The number of runs", runs, 1, MOST_RUNS)
    world = _world(settings, study)

    def header() -> Header:
        layout = layout_for(settings, study).model_dump(mode="json")
        told = settings.model_dump(mode="json", exclude_none=True)
        return Header(
            format=FORMAT, version=__version__, kind="coverage", settings=told, runs=runs, runs_a_part=1, layout=layout
        )

    settings.job.ask_for(runs, header)
    judged = settings.methods, bool(settings.margins)
    return settings.job, functools.partial(coverage_run, world, settings.sizes, settings.seed, *judged)


def layout_for(settings: Settings, study: Study | None) -> Layout:
    world = _world(settings, study)
    drawn, breakdowns = world.draw(FEWEST_RECORDS, stream(0)), []
    for name, grouping in world.breakdowns.items():
        domains = domains_of(drawn, grouping)
        levels = [
            ", ".join(axis.text(code) for axis, code in zip(domains.axes, codes, strict=True)) or "Overall"
            for codes in domains.codes.T
        ]
        axis = domains.axes[0] if len(domains.axes) == 1 else None
        values = axis.values[domains.codes[0]].tolist() if isinstance(axis, Scale) else None
        label = {OVERALL: "Overall", CELL: "Cell"}.get(name, drawn.label(name))
        area = not set(grouping.by) <= set(world.spec.covariates)
        breakdowns.append(Breakdown(name=name, label=label, levels=levels, values=values, area=area))
    if study is None or settings.truth is None:
        return Layout(methods=list(settings.methods), breakdowns=breakdowns)
    return Layout(
        methods=list(settings.methods),
        breakdowns=breakdowns,
        title=study.title,
        study_file=study.path.name if study.path else "",
        own_size=planning.own_size(study),
        support=np.concatenate([support(study, grouping) for grouping in world.breakdowns.values()]).tolist(),
        own_se=[_own_errors(study, world, method) for method in settings.methods]
        if planning.is_clustered(study)
        else None,
        notices=planning.breakdowns_of(study)[1],
    )


def _world(settings: Settings, study: Study | None) -> World:
    if settings.design:
        return office_world(settings.design, settings.population or 1)
    if (truth := settings.truth) is None:
        within_strata, reading = settings.imputation != "overall", settings.reading or "printed"
        return paper_world(settings.population or 1, within_strata, reading, settings.study_format or 1)
    assert study and study_key(study) == settings.study
    return study.memory_cached(("fitted world", truth), lambda: planning.fitted_world(study, truth))


def _own_errors(study: Study, world: World, method: str) -> list[float | None]:
    try:
        undercounts = np.hstack(
            [fit_by(study, method).totals(grouping).undercount for grouping in world.breakdowns.values()]
        )
    except UndercountError:  # the method fails in the runs too, and they say why
        return [None] * sum(map(len, world.population.values()))
    return [error if error > 0 else None for error in replicates_of(study).standard_error(undercounts).tolist()]


def _sizes(sizes: Sequence[float], most: int) -> tuple[int, ...]:
    if len(set(sizes)) > MOST_SIZES:
        raise refuse(f"There are {len(set(sizes))} sample sizes.", f"Give at most {MOST_SIZES}.")
    return tuple(sorted({whole_number("A sample size", size, FEWEST_RECORDS, most) for size in sizes}))


def simulated_methods() -> list[str]:
    """The simulated surveys have none of the errors that Revision II corrects."""
    return [name for name, method in METHODS.items() if not method.revises]


def _must_be_simulated(name: str) -> None:
    if name not in simulated_methods():
        raise refuse(f"The simulation cannot use the method {name!r}.", f"Use: {', '.join(simulated_methods())}.")
