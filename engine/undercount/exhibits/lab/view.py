"""What the coverage simulation's exhibits share: which stored runs they are of, and how they say so."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from undercount.drawing.figure import Figure, Grouped, Series
from undercount.drawing.table import Numbers, Table
from undercount.simulation.lab.coverage import Layout, study_key
from undercount.simulation.lab.jobs import job_named
from undercount.simulation.lab.measuring import lab_method
from undercount.simulation.lab.results import Results, by_name, results_of
from undercount.simulation.lab.statistics import Estimated
from undercount.simulation.lab.worlds.office_design import DESIGNS
from undercount.simulation.lab.worlds.world import CELL, OVERALL
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import counted, refuse
from undercount.support.messages import Subject
from undercount.support.style import Style

E = TypeVar("E", Figure, Table)

Z = 1.96
SIMULATION = Subject("simulation", "Monte Carlo simulation")
IN_BRACKETS = "Monte Carlo standard errors are in brackets."
FEW_GROUPS = 12  # a breakdown with no more is shown unless others are chosen

_PAPER = (
    "The simulation follows Chen, Tang and Mule (2010), section 9. Each run draws a census and both samples from a "
    "population with known rates, cross-validates the bandwidths, fits every method and jackknifes it."
)
_OFFICE = (
    "The simulation draws a census of 12 million in 24 provinces, and a survey of whole clusters with unequal weights "
    "and effects of their own. Each run cross-validates the bandwidths, fits every method and jackknifes it."
)
_PLANNING = (
    "The simulation takes the study's fitted rates as the truth. Each run draws records from the study's own, with "
    "their weights, gives them new statuses, and fits every method afresh. The spread is then widened by each group's "
    "design effect in the study. Errors that the fitted rates do not show, such as synthetic error, are left out."
)


@dataclass(frozen=True)
class LabView:
    """The first `runs` of the stored `result`, at one of its sample sizes. With no `runs`, all that are finished."""

    result: str
    runs: int | None = None
    size: int | None = None

    def results(self, study: Study) -> Results:
        results = results_of(job_named(self.result), self.runs)
        if results.settings.study not in (None, study_key(study)):
            raise refuse(
                f"The simulation {self.result} was made from other data or settings than this study has.",
                "Run it again on this study.",
            )
        return results

    def labelled(self, study: Study, exhibit: E, every_size: bool = False) -> E:
        """The exhibit with the simulation's notices, and with what was simulated and how to do it again."""
        results: Results = self.results(study)
        truth = results.settings.truth
        world = (
            f"the study's {lab_method(truth).label} rates as the truth"
            if truth
            else "the design of Chen, Tang and Mule"
        )
        if results.settings.design:
            world = DESIGNS[results.settings.design]
        if results.settings.reading:
            world += " (its multipliers taken to scale standard deviations)"
        method = _PLANNING if truth else _OFFICE if results.settings.design else _PAPER
        imputed = " P-S and logistic impute from the overall mean." if results.settings.imputation == "overall" else ""
        size = "" if every_size else f" and {results.size_name(results.at(self.size).size)} P-sample records"
        return replace(
            exhibit,
            caption=f"{exhibit.caption} From {counted(results.runs, 'simulated run')}, with {world}{size}.{imputed}",
            notices=(*exhibit.notices, *results.notices),
            methods=(SIMULATION,),
            method_note=f"{method} To repeat it: {results.command}",
            simulated=True,
            of_study=bool(truth),
        )


def usual_breakdowns(layout: Layout) -> list[str]:
    """The paper's Table 4: each categorical covariate."""
    return [
        by_name(breakdown)
        for breakdown in layout.breakdowns
        if breakdown.name not in (OVERALL, CELL)
        and breakdown.values is None
        and not breakdown.area
        and len(breakdown.levels) <= FEW_GROUPS
    ]


def groups(results: Results, by: Sequence[str] | None) -> tuple[list[str], list[int]]:
    """The whole census and then each breakdown's groups: their labels, and their places among the domains."""
    labels, places = ["Overall"], [0]
    for name in usual_breakdowns(results.layout) if by is None else by:
        breakdown, rows = results.rows(name)
        if breakdown.name != OVERALL:
            labels += [level if breakdown.name == CELL else f"{breakdown.label}: {level}" for level in breakdown.levels]
            places += range(rows.start, rows.stop)
    return labels, places


def grouped(results: Results, by: Sequence[str] | None) -> list[Grouped]:
    """The same groups, each under its breakdown's name."""
    breakdowns = [results.rows(name)[0] for name in (usual_breakdowns(results.layout) if by is None else by)]
    rows = [Grouped(own.label, level) for own in breakdowns if own.name != OVERALL for level in own.levels]
    return [Grouped("", "Overall"), *rows]


def support(results: Results, places: slice | list[int]) -> Floats | None:
    """The study's records that each group rests on. The paper's design rests on none."""
    return np.array(results.layout.support)[places] if results.layout.support else None


def column(key: str, header: str, measure: Estimated, digits: int, missing: str = "undefined") -> Numbers:
    return Numbers(key, header, measure.value.ravel(), digits, measure.se.ravel(), missing=missing)


def on_rows(
    key: str, name: str, style: Style, measure: Estimated, place: int, count: int, rests_on: Floats | None
) -> Series:
    """One of `count` sets of points with 95% Monte Carlo intervals, set a little apart within each row."""
    y = np.arange(len(measure.value), dtype=np.float64) + (place - (count - 1) / 2) * min(0.3, 0.76 / count)
    low, high = measure.value - Z * measure.se, measure.value + Z * measure.se
    return Series(key, name, style, "points", measure.value, y, low, high, support=rests_on)
