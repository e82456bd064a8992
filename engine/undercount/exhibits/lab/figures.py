"""The coverage simulation's figures: errors by group, Figure 7 of Chen, Tang and Mule, areas, and sample sizes."""

from dataclasses import replace
from typing import Literal

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.drawing.table import fixed
from undercount.exhibits.lab.tables import PLAN_OMITS, method_place, size_key, size_label
from undercount.exhibits.lab.view import LabView, Z, grouped, groups, on_rows, support
from undercount.exhibits.registry import exhibit
from undercount.exhibits.styles import STYLES
from undercount.simulation.lab.measuring import PAPER_METHODS, lab_method
from undercount.simulation.lab.results import Results
from undercount.simulation.lab.statistics import Estimated, average, mean
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import refuse

MOST_PLOTTED = 30
_BARS = "Bars are 95% Monte Carlo intervals."
_SYNTHETIC = (
    "Distance from the line is mostly that synthetic error, which the jackknife leaves out and area effects mend."
)
_NOT_SYNTHETIC = "This truth gives areas no rates of their own either, so their real errors will be larger than these."
_COVERAGE = Axis("Coverage (%)", range=(-3, 103), reference=95)


@exhibit("lab-groups", kept=False)
def group_figure(study: Study, view: LabView, by: tuple[str, ...] | None = None) -> Figure:
    results = view.results(study)
    runs, methods, (labels, places, cut) = results.at(view.size), results.layout.methods, _plotted(results, by)
    axes = {"bias": Axis("Bias (points)", reference=0), "rmse": Axis("RMSE (points)"), "coverage": _COVERAGE}
    panels = []
    for name, axis in axes.items():
        series = [
            on_rows(
                method,
                lab_method(method).label,
                lab_method(method).style,
                measure,
                place,
                len(methods),
                support(results, places),
            )
            for place, method in enumerate(methods)
            for measure in [runs.measures[name].at(place).at(places)]
        ]
        panels.append(Panel(axis, Axis(), tuple(series)))
    figure = Figure(
        "How each method does in the simulation",
        f"Errors are in points of undercount. The last panel is of 95% jackknife intervals: "
        f"honest ones lie on its rule. {_BARS}{cut}",
        tuple(panels),
        columns=3,
        rows=tuple(labels),
        grouped=tuple(grouped(results, by)[:MOST_PLOTTED]),
        notices=tuple(results.shortfalls(view.size)),
    )
    return view.labelled(study, figure)


@exhibit("lab-profile", kept=False)
def profile_figure(study: Study, view: LabView, along: str = "age") -> Figure:
    results = view.results(study)
    runs, (breakdown, rows) = results.at(view.size), results.rows(along)
    if breakdown.values is None:
        raise refuse(f"The simulation has no results by single values of {along}.", "Name a continuous covariate.")
    x, records = np.array(breakdown.values), support(results, rows)

    def lines(shown: Estimated) -> list[Series]:
        return _by_method(results, "line", x, shown, rows)

    truth = Series("truth", "Truth", STYLES["truth"], "line", x, average(runs.true)[rows], support=records)
    parts = {
        "Mean estimate": (Axis("Undercount (%)"), [*lines(mean(runs.error + runs.true[:, None])), truth]),
        "Root mean squared error": (Axis("RMSE (points)"), lines(runs.measures["rmse"])),
        "Intervals for the undercount": (_COVERAGE, lines(runs.measures["coverage"])),
        "Bands for the correction ratio": (_COVERAGE, lines(runs.band_coverage("ratio"))),
    }
    figure = Figure(
        f"Simulated errors by {breakdown.label}",
        "Where a mean estimate leaves the truth, the method is biased and its 95% intervals cover less than they "
        "claim. Shading is a 95% Monte Carlo interval.",
        tuple(Panel(Axis(breakdown.label), axis, tuple(series), title) for title, (axis, series) in parts.items()),
        columns=2,
    )
    return view.labelled(study, figure)


@exhibit("lab-areas", kept=False)
def area_figure(study: Study, view: LabView, level: str = "state") -> Figure:
    results = view.results(study)
    runs, (breakdown, rows) = results.at(view.size), results.rows(level)
    true, names, records = average(runs.true)[rows], tuple(breakdown.levels), support(results, rows)
    rank = np.argsort(np.argsort(runs.measures["rmse"].value[0, rows], kind="stable")).astype(np.float64) + 1

    def points(x: Floats, shown: Estimated) -> list[Series]:
        return [replace(points, text=names) for points in _by_method(results, "points", x, shown, rows)]

    equal = Series("truth", "Truth", STYLES["truth"], "line", true, true, support=records)
    estimates, errors = points(true, mean(runs.error + runs.true[:, None])), points(rank, runs.measures["rmse"])
    cumulated, wins = runs.contest(rows)
    said = [
        f"{lab_method(method).label} {fixed(cumulated.value[place], 2)} and {wins.value[place]:.3g}"
        for place, method in enumerate(PAPER_METHODS)
    ]
    figure = Figure(
        f"Simulated errors by {breakdown.label}",
        f"No method knows an area's own rates, only its make-up. "
        f"{_NOT_SYNTHETIC if results.settings.truth else _SYNTHETIC} {_BARS}",
        (
            Panel(Axis("True undercount (%)"), Axis("Mean estimate (%)"), (*estimates, equal)),
            Panel(Axis("In order of local P-S's RMSE"), Axis("RMSE (points)"), tuple(errors)),
        ),
        columns=2,
        finding=f"Cumulated RMSE, and how many of the {len(names)} each method wins: {'; '.join(said)}.",
    )
    return view.labelled(study, figure)


@exhibit("lab-plan", kept=False)
def plan_figure(study: Study, view: LabView, method: str = "local", by: tuple[str, ...] | None = None) -> Figure:
    results = view.results(study)
    place, (labels, places, cut) = method_place(results, method), _plotted(results, by)
    series = [
        on_rows(
            size_key(results, size),
            size_label(results, size),
            PALETTE[turn % len(PALETTE)],
            measure,
            turn,
            len(results.by_size),
            support(results, places),
        )
        for turn, (size, runs) in enumerate(results.by_size.items())
        for measure in [runs.measures["rmse"].at(place).at(places)]
    ]
    figure = Figure(
        "The error to expect in the next survey",
        f"RMSE of {lab_method(method).label} by the P sample's size, with the E sample in proportion and the same "
        f"allocation. "
        f"{PLAN_OMITS} {_BARS}{cut}",
        (Panel(Axis("RMSE (points of undercount)", reference=0), Axis(), tuple(series)),),
        rows=tuple(labels),
        grouped=tuple(grouped(results, by)[:MOST_PLOTTED]),
    )
    return view.labelled(study, figure, every_size=True)


def _by_method(
    results: Results, kind: Literal["line", "points"], x: Floats, shown: Estimated, rows: slice
) -> list[Series]:
    series, records = [], support(results, rows)
    for place, method in enumerate(results.layout.methods):
        y, se = shown.at(place, rows)
        series.append(
            Series(
                method,
                lab_method(method).label,
                lab_method(method).style,
                kind,
                x,
                y,
                y - Z * se,
                y + Z * se,
                support=records,
            )
        )
    return series


def _plotted(results: Results, by: tuple[str, ...] | None) -> tuple[list[str], list[int], str]:
    labels, places = groups(results, by)
    cut = f" The first {MOST_PLOTTED} of {len(labels)} groups are drawn; the table has them all."
    return labels[:MOST_PLOTTED], places[:MOST_PLOTTED], cut * (len(labels) > MOST_PLOTTED)
