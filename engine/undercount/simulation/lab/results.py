"""What a coverage simulation's finished runs come to."""

import functools
import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from undercount.simulation.lab import statistics
from undercount.simulation.lab.coverage import Breakdown, Layout, Settings, roughly
from undercount.simulation.lab.full_margins import FullRuns, full_runs
from undercount.simulation.lab.jobs import Arrays, Job
from undercount.simulation.lab.measuring import PAPER_METHODS, REMEDY, lab_method
from undercount.simulation.lab.statistics import Estimated, average, mean, present
from undercount.simulation.lab.worlds.world import CELL, OVERALL
from undercount.support.arrays import Floats, divide
from undercount.support.errors import listing, refuse
from undercount.support.messages import Audience, Message, note, warning
from undercount.support.stored_messages import read_message
from undercount.totals.synthetic.estimator import QUANTITIES

MEASURES = ("bias", "sd", "rmse", "jackknife_sd", "coverage")
RESAMPLES = 400  # of the runs, for the errors of sums and counts over groups
POOR = 90  # percent: coverage that is clearly below this is called well under 95
_WHY_POOR = (
    "Local P-S covers the truth well under 95% of the time, because the jackknife leaves out smoothing bias and the "
    "choice of bandwidths. Full margins count that bias."
)


@dataclass(frozen=True, eq=False)
class Runs:
    """At one sample size. `true` is (runs, domains), `bands` (runs, methods, quantities, domains), and the rest
    (runs, methods, domains). `covered` is 100 or 0, and a run that gives an estimate with no interval has not covered.
    """

    size: int
    true: Floats
    error: Floats
    se: Floats
    covered: Floats
    bands: Floats
    no_interval: Floats  # (methods, domains)
    design_effect: Floats  # (methods, domains)
    full: FullRuns | None = None

    @cached_property
    def measures(self) -> dict[str, Estimated]:
        """Each of `MEASURES`, (methods, domains)."""
        measures = mean(self.error), statistics.deviation(self.error), statistics.root_mean_square(self.error)
        return dict(zip(MEASURES, (*measures, mean(self.se), statistics.percentage(self.covered)), strict=True))

    @property
    def undefined(self) -> Floats:
        return len(self.error) - present(self.error)

    def band_coverage(self, quantity: str) -> Estimated:
        """In percent, (methods, domains)."""
        return mean(100 * self.bands[:, :, QUANTITIES.index(quantity)].astype(np.float64))

    def mean_coverage(self, rows: slice) -> Estimated:
        """Over some domains, (methods,). Domains share a run's sample, so the error comes from whole runs."""
        covered = np.moveaxis(self.covered[:, :, rows], 2, 0)
        return mean(average(covered)) if len(covered) > 1 else statistics.percentage(covered[0])

    def contest(self, rows: slice) -> tuple[Estimated, Estimated]:
        """By method: the sum of RMSE over some domains, and in how many of them it has the least of the paper's three.

        A tie is shared. The errors are from a bootstrap of whole runs.
        """
        runs, methods, _ = self.error.shape
        squares = (self.error[:, :, rows] ** 2).reshape(runs, -1)
        drawn = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), RESAMPLES)
        times: Floats = np.vstack([np.ones(runs), drawn], dtype=np.float64)
        rmse = np.sqrt(divide(times @ np.nan_to_num(squares), times @ ~np.isnan(squares)))
        rmse = rmse.reshape(len(times), methods, -1)
        rivals, wins = rmse[:, : len(PAPER_METHODS)], np.full((len(times), methods), np.nan)
        best = rivals <= np.fmin.reduce(rivals, axis=1, keepdims=True) * (1 + 1e-9)
        wins[:, : len(PAPER_METHODS)] = (best / np.maximum(best.sum(1, keepdims=True), 1)).sum(2)
        cumulated, won = (
            Estimated(resampled[0], statistics.deviation(resampled[1:]).value * (1 if runs > 1 else np.nan))
            for resampled in (rmse.sum(2), wins)
        )
        return cumulated, won


@dataclass(frozen=True, eq=False)
class Results:
    name: str
    settings: Settings
    layout: Layout
    runs: int
    by_size: dict[int, Runs]
    problems: dict[tuple[str, Message], int]  # by method's name and warning: in how many runs it arose

    @property
    def command(self) -> str:
        return self.settings.command(self.runs, self.layout.study_file, self.layout.own_size)

    def size_name(self, size: int) -> str:
        return f"about {roughly(size):,}" if size == self.layout.own_size else f"{size:,}"

    def at(self, size: int | None = None) -> Runs:
        """By default the study's own size, or the largest."""
        size = size or self.layout.own_size or max(self.by_size)
        if size not in self.by_size:
            raise refuse(f"No sample of {size:,} was simulated.", f"Use one of: {listing(list(self.by_size), 9)}.")
        return self.by_size[size]

    def in_full(self, size: int | None = None) -> FullRuns:
        if (full := self.at(size).full) is None:
            raise refuse("This simulation did not judge full margins or area effects.", "Run it with `--margins`.")
        return full

    def rows(self, name: str) -> tuple[Breakdown, slice]:
        """A breakdown, and where its domains lie."""
        place, start = breakdown_named(self.layout, name), 0
        for breakdown in self.layout.breakdowns[:place]:
            start += len(breakdown.levels)
        return self.layout.breakdowns[place], slice(start, start + len(self.layout.breakdowns[place].levels))

    @property
    def notices(self) -> list[Message]:
        """What was left out or went wrong in the runs, and how the figures allow for that."""
        notices = list(self.layout.notices)
        for (method, problem), runs in self.problems.items():
            notices.append(
                warning(
                    "problem-in-runs",
                    "{method}, in {runs:,} of {total:# run|# runs}: {problem}",
                    audience=Audience.READER,
                    method=lab_method(method).label,
                    runs=runs,
                    total=self.runs,
                    problem=problem,
                )
            )
        if any(sized.undefined.any() for sized in self.by_size.values()):
            notices.append(
                note(
                    "figures-over-defined-runs",
                    "Figures are over the runs in which a total is defined, which can flatter a method.",
                    audience=Audience.READER,
                )
            )
        if self.layout.own_se and any(None in errors for errors in self.layout.own_se):
            notices.append(
                note(
                    "design-effect-borrowed",
                    "A group that has no standard error in the study takes the design effect of the whole census.",
                    audience=Audience.READER,
                )
            )
        return notices

    def shortfalls(self, size: int | None = None) -> list[Message]:
        """Notes on where local P-S's 95% intervals or bands clearly cover under `POOR` percent, and what helps."""
        sized, notices, mended = self.at(size), [], True
        pair = [self.layout.methods.index(method) for method in ("local", REMEDY)]
        parts: list[tuple[Breakdown | None, Estimated]] = [
            (None, sized.band_coverage("ratio").at(pair).at(slice(None), 0))
        ]
        for breakdown in self.layout.breakdowns:
            if not breakdown.area:
                parts.append((breakdown, sized.mean_coverage(self.rows(breakdown.name)[1]).at(pair)))
        for judged, (value, se) in parts:
            if self.runs >= 10 and value[0] + 2 * se[0] < POOR:
                notices.append(_poor_coverage_notice(judged, self.size_name(sized.size), value[0], value[1]))
                mended = mended and value[1] + 2 * se[1] >= POOR
        if not notices:
            return []
        if mended:
            advice = note(
                "rescaling-mends-coverage",
                _WHY_POOR,
                remedy="Rescaling to each domain's own rate takes most of the bias out, at the price of wider "
                "intervals.",
                audience=Audience.READER,
            )
        else:
            advice = note(
                "rescaling-is-not-enough",
                _WHY_POOR,
                remedy="Rescaling to each domain's own rate is not enough here: compare the other methods and larger "
                "samples.",
                audience=Audience.READER,
            )
        return [*notices, advice]


def _poor_coverage_notice(breakdown: Breakdown | None, size: str, plain: float, rescaled: float) -> Message:
    """The note that a breakdown's intervals cover too seldom, or with None that the bands do. Both are in percent."""
    if breakdown is None:
        return note(
            "poor-band-coverage",
            "With {size} records, local P-S's bands for the correction ratio cover the truth {plain:.0f}% of the time "
            "(rescaled, {rescaled:.0f}%).",
            audience=Audience.READER,
            size=size,
            plain=plain,
            rescaled=rescaled,
        )
    if breakdown.name == OVERALL:
        return note(
            "poor-overall-coverage",
            "With {size} records, local P-S's overall interval covers the truth {plain:.0f}% of the time (rescaled, "
            "{rescaled:.0f}%).",
            audience=Audience.READER,
            size=size,
            plain=plain,
            rescaled=rescaled,
        )
    return note(
        "poor-group-coverage",
        "With {size} records, local P-S's intervals by {column} cover the truth {plain:.0f}% of the time (rescaled, "
        "{rescaled:.0f}%).",
        audience=Audience.READER,
        size=size,
        column=by_name(breakdown),
        plain=plain,
        rescaled=rescaled,
    )


def by_name(breakdown: Breakdown) -> str:
    return {OVERALL: "overall", CELL: "cell"}.get(breakdown.name, breakdown.name)


def breakdown_named(layout: Layout, name: str) -> int:
    """A column, or else `cell` or `overall`."""
    names = [breakdown.name for breakdown in layout.breakdowns]
    if known := [spelling for spelling in (name, f"({name})") if spelling in names]:
        return names.index(known[0])
    usable = [by_name(breakdown) for breakdown in layout.breakdowns[1:]]
    problem = " ".join([f"The simulation has no results by {name!r}.", *(notice.text for notice in layout.notices)])
    raise refuse(problem, f"Use one of: {listing(usable, 20) or 'none, since the study has no covariates'}.")


def settings_of(job: Job) -> tuple[Settings, Layout]:
    header = job.header
    try:
        return Settings.model_validate(header.settings), Layout.model_validate(header.layout)
    except ValidationError as error:
        problem = f"{job.folder / 'job.json'} does not hold a coverage simulation's settings."
        raise refuse(problem, "Name a coverage simulation, or restore the file.") from error


def results_of(job: Job, runs: int | None = None) -> Results:
    """Of its first `runs`, or of all that are finished."""
    runs = job.enough(runs, settings_of(job)[0].command)
    return _results(job, runs, max(job.path(part).stat().st_mtime_ns for part in range(runs)))


@functools.lru_cache(maxsize=2)
def _results(job: Job, runs: int, _written: int) -> Results:
    (settings, layout), parts = settings_of(job), [job.load(part) for part in range(runs)]
    true, error, se, margin, bands = (
        np.stack([part[name] for part in parts], axis=1) for name in ("true", "error", "se", "margin", "bands")
    )
    effect = np.ones(error.shape[2:])
    if layout.own_se and layout.own_size:
        effect = _design_effect(np.array(layout.own_se, np.float64), se[settings.sizes.index(layout.own_size)])
    by_size = {}
    for place, size in enumerate(settings.sizes):
        # Clustering widens the spread about the bias, and leaves the bias as it is.
        wider, missing = np.sqrt(effect), np.isnan(error[place])
        spread = error[place] + (wider - 1) * (error[place] - average(error[place]))
        covered = np.where(missing, np.nan, 100.0 * (np.abs(spread) <= wider * margin[place]))
        lacking = (np.isnan(margin[place]) & ~missing).sum(axis=0).astype(np.float64)
        full = full_runs(parts, place) if settings.margins else None
        by_size[size] = Runs(size, true[place], spread, wider * se[place], covered, bands[place], lacking, effect, full)
    problems = Counter(problem for part in parts for problem in _problems_in(part))
    return Results(job.name, settings, layout, runs, by_size, dict(problems))


def _problems_in(part: Arrays) -> list[tuple[str, Message]]:
    """Each problem of one run, once: the name of the method, and the warning."""
    problems = []
    for stored in sorted(set(part["problems"].tolist())):
        if stored.startswith("{"):
            message = read_message(json.loads(stored))
            problems.append((message.about[0].key, message.concerning()))
        else:  # format 1 holds `METHOD: text`, and a job that was resumed has runs of both formats
            method, _, text = stored.partition(": ")
            problems.append((method, warning("stored-problem", "{text}", text=text)))
    return problems


def _design_effect(own: Floats, simulated: Floats) -> Floats:
    """The study's own variance over that of independent records at its size, and never below 1."""
    effect = np.maximum(divide(own**2, average(simulated**2)), 1)
    return np.nan_to_num(np.where(np.isnan(effect), effect[:, :1], effect), nan=1)
