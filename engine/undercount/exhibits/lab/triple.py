"""The triple-system simulation's exhibits: Griffin's (2014) Tables 3 and 4 and Figures 1 to 4, and matching error."""

from dataclasses import replace

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel
from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.lab.view import IN_BRACKETS, SIMULATION, E, column, on_rows
from undercount.exhibits.registry import exhibit
from undercount.exhibits.styles import STYLES
from undercount.lists.models.triple import ESTIMATORS
from undercount.simulation.lab.published import printed
from undercount.simulation.lab.statistics import Estimated
from undercount.simulation.lab.tables import undefined_notice
from undercount.simulation.lab.triple import USUAL_RUNS, Design, ratios_of
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import counted

PAPER = Design()
MOST_PANELS = 6
NAMES = tuple(formula.model for formula in ESTIMATORS)
_DUAL = 9
_PUBLISHED_BEST = {tuple(scenario["theta"]): scenario["best"] - 1 for scenario in printed("triple")["published"]}
_KEY = "C is the census, P the survey and A the administrative list. θ₁ is the odds ratio of C and P on A, θ₂ off it."
_MATCHING = "A missed match splits a person into two, so it inflates most estimates."


@exhibit("triple-bias", kept=False)
def bias_figure(study: Study, design: Design = PAPER, runs: int = USUAL_RUNS) -> Figure:
    means, published, panels = ratios_of(design, runs).mean, design.published(), []
    for place, theta in enumerate(design.thetas[:MOST_PANELS]):
        shown = [("simulated", "Simulated here", PALETTE[0], means.at(place, 0))]
        if not np.isnan(published.value[place, 0]).all():
            shown.append(("published", "Published", STYLES["census"], published.at(place, 0)))
        series = [
            on_rows(key, name, style, Estimated(100 * (ratio.value - 1), 100 * ratio.se), turn, len(shown), None)
            for turn, (key, name, style, ratio) in enumerate(shown)
        ]
        panels.append(Panel(Axis("Bias (% of the true size)", reference=0), Axis(), tuple(series), _title(theta)))
    caption = f"An unbiased estimator lies on the rule. Bars are 95% Monte Carlo intervals. {_KEY}{_cut(design)}"
    figure = Figure("Bias of the triple-system estimators", caption, tuple(panels), columns=2, rows=NAMES)
    return _labelled(figure, design, runs)


@exhibit("triple-ratios", kept=False)
def ratio_table(study: Study, design: Design = PAPER, runs: int = USUAL_RUNS) -> Table:
    ratios, published = ratios_of(design, runs), design.published()
    columns: list[Text | Numbers] = [Text("estimator", "Estimator", NAMES)]
    for place, theta in enumerate(design.thetas):
        best, pair = np.arange(len(NAMES)) == _best(ratios.mean.value[place, 0]), f"{theta[0]:g}, {theta[1]:g}"
        columns.append(replace(column(f"ratio-{place}", f"θ = {pair}", ratios.mean.at(place, 0), 4), marked=best))
        if not np.isnan(published.value[place, 0]).all():
            columns.append(Numbers(f"published-{place}", f"Published {pair}", published.value[place, 0], 3))
        if (undefined := ratios.undefined[place, 0]).any():
            columns.append(Numbers(f"undefined-{place}", f"Runs undefined {pair}", undefined, 0))
    gaps = np.abs(ratios.mean.value - published.value)[:, 0]
    gaps = gaps[~np.isnan(gaps)]
    finding = f"The largest gap from the {len(gaps)} published values is {fixed(gaps.max(), 3)}." if len(gaps) else ""
    caption = f"Each estimate over the true size, averaged over the runs. A star marks the nearest to 1. {IN_BRACKETS}"
    return _labelled(Table("Mean ratio to the true size", caption, tuple(columns), finding=finding), design, runs)


@exhibit("triple-best", kept=False)
def best_table(study: Study, design: Design = PAPER, runs: int = USUAL_RUNS) -> Table:
    means, published = ratios_of(design, runs).mean.at(slice(None), 0), design.published().at(slice(None), 0)
    labels, rows = [], []
    for place, theta in enumerate(design.thetas):
        sources = [("Simulated here", means.at(place), _best(means.value[place]))]
        if not np.isnan(published.value[place]).all():
            sources.append(("Published", published.at(place), _PUBLISHED_BEST[theta]))
        for source, (value, se), best in sources:
            labels.append((_title(theta), source, "None is defined" if best is None else NAMES[best]))
            rows.append((value[_DUAL], se[_DUAL], value[best or 0], se[best or 0]))
    (thetas, origins, names), (dual, dual_se, least, least_se) = zip(*labels, strict=True), np.array(rows).T
    columns = (
        Text("odds-ratios", "Odds ratios", thetas),
        Text("source", "Source", origins),
        column("dual-system", "Dual system", Estimated(dual, dual_se), 3),
        Numbers("dual-system-error", "Its absolute error", np.abs(dual - 1), 3, missing="undefined"),
        Text("best-estimator", "Best estimator", names),
        column("best-ratio", "Its mean ratio", Estimated(least, least_se), 3),
        Numbers("best-absolute-error", "Best absolute error", np.abs(least - 1), 3, missing="undefined"),
        Numbers("difference", "Difference", np.abs(dual - 1) - np.abs(least - 1), 3, missing="undefined"),
    )
    caption = f"The best is known only because the truth is: in a real census it could not be picked. {IN_BRACKETS}"
    return _labelled(Table("The dual system against the best estimator", caption, columns), design, runs)


@exhibit("triple-matching", kept=False)
def matching_figure(study: Study, design: Design = PAPER, runs: int = USUAL_RUNS) -> Figure:
    means, panels = ratios_of(design, runs).mean, []
    for place, theta in enumerate(design.thetas[:MOST_PANELS]):
        series = [
            on_rows(
                f"missed-{100 * rate:g}",
                _missed(rate),
                PALETTE[turn % len(PALETTE)],
                means.at(place, turn),
                turn,
                len(design.errors),
                None,
            )
            for turn, rate in enumerate(design.errors)
        ]
        panels.append(Panel(Axis("Mean ratio to the true size", reference=1), Axis(), tuple(series), _title(theta)))
    caption = f"{_MATCHING} An estimator survives if its points stay together. Bars are 95% Monte Carlo intervals."
    figure = Figure("Under matching error", caption + _cut(design), tuple(panels), columns=2, rows=NAMES)
    least, most = int(np.argmin(design.errors)), int(np.argmax(design.errors))
    moved = 100 * (means.value[:, most] / means.value[:, least] - 1).mean(axis=0)
    if most != least and not np.isnan(moved).all():
        ends = [
            f"{NAMES[estimator]} by {fixed(moved[estimator], 1)}%"
            for estimator in (np.nanargmin(abs(moved)), np.nanargmax(abs(moved)))
        ]
        span = f"From {100 * design.errors[least]:g}% to {_missed(design.errors[most])}"
        figure = replace(figure, finding=f"{span}, the least moved is {ends[0]}, and the most {ends[1]}.")
    return _labelled(figure, design, runs, every_rate=True)


@exhibit("triple-matching-table", kept=False)
def matching_table(study: Study, design: Design = PAPER, runs: int = USUAL_RUNS) -> Table:
    ratios = ratios_of(design, runs)
    columns: list[Text | Numbers] = [
        Text("odds-ratios", "Odds ratios", [_title(theta) for theta in design.thetas for _ in NAMES]),
        Text("estimator", "Estimator", NAMES * len(design.thetas)),
    ]
    for turn, rate in enumerate(design.errors):
        columns.append(column(f"ratio-{turn}", f"Ratio, {_missed(rate)}", ratios.mean.at(slice(None), turn), 4))
        columns.append(column(f"rmse-{turn}", f"RMSE, {_missed(rate)}", ratios.rmse.at(slice(None), turn), 4))
        if (undefined := ratios.undefined[:, turn]).any():
            columns.append(Numbers(f"undefined-{turn}", f"Runs undefined, {_missed(rate)}", undefined.ravel(), 0))
    caption = f"The mean ratio to the true size, and its root mean squared distance from 1. {_MATCHING} {IN_BRACKETS}"
    return _labelled(Table("Ratios under matching error", caption, tuple(columns)), design, runs, every_rate=True)


def _best(ratios: Floats) -> int | None:
    return None if np.isnan(ratios).all() else int(np.nanargmin(np.abs(ratios - 1)))


def _title(theta: tuple[float, float]) -> str:
    return f"θ₁ = {theta[0]:g}, θ₂ = {theta[1]:g}"


def _missed(rate: float) -> str:
    return f"{100 * rate:g}% missed"


def _cut(design: Design) -> str:
    return (
        f" The first {MOST_PANELS} pairs are drawn; the tables have them all."
        if len(design.thetas) > MOST_PANELS
        else ""
    )


def _labelled(exhibit: E, design: Design, runs: int, every_rate: bool = False) -> E:
    """Exhibits that are not about matching error are at the design's first rate."""
    rate = f", and {100 * design.errors[0]:g}% of matches missed" if design.errors[0] > 0 and not every_rate else ""
    return replace(
        exhibit,
        caption=f"{exhibit.caption} From {counted(runs, 'simulated population')} of {counted(design.size, 'person')}, "
        f"with an average capture probability of {design.average_capture:.3f}{rate}.",
        notices=tuple(undefined_notice(ratios_of(design, runs), runs)),
        methods=(SIMULATION,),
        method_note="The triple-system simulation follows Griffin (2014), sections 3 and 4. To repeat it: "
        + design.command(runs),
        simulated=True,
        of_study=False,
    )
