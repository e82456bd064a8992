"""The lists' overlaps, the models' estimates, and how those move with what no data can settle."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series, Shape
from undercount.drawing.table import fixed
from undercount.exhibits import other_estimates
from undercount.exhibits.lists import view as list_view
from undercount.exhibits.lists.view import STUDY, USUAL, ListView, values
from undercount.exhibits.registry import exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import TRUTHS, truth_kind
from undercount.lists.api import RATIOS
from undercount.lists.models import catalogue as models
from undercount.lists.models import triple
from undercount.lists.models.catalogue import ModelChoices
from undercount.lists.models.results import Estimate
from undercount.lists.overlaps import Overlaps, history
from undercount.lists.survey.surveyed import lacks_third_list, study_lists
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Subject
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.official.keeping import kept

MOST_PLOTTED = 16
_SIZE = "Estimated population"

# The centres of unit circles, and where each cell's count is written, from cell 0 on.
_CENTRES: dict[int, list[tuple[float, float]]] = {
    2: [(-0.55, 0), (0.55, 0)],
    3: [(-0.58, 0.33), (0.58, 0.33), (0, -0.62)],
}
_PLACES = {
    2: [(0, -1.25), (1, 0), (-1, 0), (0, 0)],
    3: [(1.35, -1.45), (0, -1.1), (1.02, 0.58), (0.6, -0.36), (-1.02, 0.58), (-0.6, -0.36), (0, 0.68), (0, 0.03)],
}


@exhibit("list-overlaps")
def overlap_figure(study: Study, view: ListView = STUDY, bars: bool = False) -> Figure:
    """Two or three lists are circles, unless `bars` are asked for."""
    data = view.data(study)
    overlaps = data.pooled
    caption = "Survey estimates of the number" if overlaps.scheme else "The number"
    finding = "" if overlaps.flaw else f"{fixed(overlaps.cells[0].sum(), 0)} are on some list."
    if len(data.lists) in _CENTRES and bars:
        caption += " on each combination of lists. The number on none is what the models estimate."
        rows = tuple(_in_words(cell, data.lists) for cell in range(2 ** len(data.lists) - 1, 0, -1))
        figure = Figure("How the lists overlap", caption, (_bars(overlaps),), rows=rows)
    elif len(data.lists) in _CENTRES:
        caption += " on each combination of lists. Areas are not to scale."
        keys = data.lists if view.counts else ("census", "survey", *data.lists[2:])  # others are named by the user
        figure = Figure("How the lists overlap", caption, (_circles(overlaps, keys),))
    else:
        counts = overlaps.cells[0]
        cells = np.argsort(-counts, kind="stable")[: min(MOST_PLOTTED, np.count_nonzero(counts))]
        support = view.support(study, len(cells)) if math.isinf(overlaps.support) else counts[cells]
        drawn = Series(
            "bars", "", PALETTE[0], "bars", counts[cells], np.arange(len(cells), dtype=float), support=support
        )
        rows = tuple(history(cell, len(data.lists)) for cell in cells)
        caption += f" with each of the commonest histories: 1 for on, in the order {', '.join(data.lists)}."
        figure = Figure("How the lists overlap", caption, (Panel(Axis("Count"), Axis(), (drawn,)),), rows=rows)
    return view.labelled(study, replace(figure, finding=finding))


def headline(study: Study, view: ListView, choices: ModelChoices, level: float) -> list[Estimate]:
    """Wolter's models for two lists, Griffin's for three, and past that the best log-linear ones."""
    data = view.data(study)
    if len(data.lists) > 3:
        return list_view.ranked(view.pooled(study, choices, level), choices.criterion)[:MOST_PLOTTED]
    family = models.FAMILIES[len(data.lists) - 2]
    own = ModelChoices(family, choices.theta, choices.interaction)
    estimates = view.pooled(study, own, level)
    if len(data.lists) == 2 and data.strata:
        return estimates + [
            estimate for estimate in view.stratified(study, own, level).sums if estimate.model in ("M_h", "M_th")
        ]
    return estimates


@kept
def strata_models(study: Study, view: ListView, closed: ModelChoices, fitted: ModelChoices, level: float) -> list[str]:
    """The names of the models that can be fitted in each stratum alone."""
    lists = len(view.data(study).lists)
    estimates = headline(study, view, closed, level) if lists < 4 else []
    estimates = estimates + (list_view.ranked(view.pooled(study, fitted, level), fitted.criterion) if lists > 2 else [])
    return [estimate.model for estimate in estimates if estimate.model not in ("M_h", "M_th")]


@exhibit("list-estimates", Aspect.LEVEL, shows=other_estimates.LIST_MODEL)
def estimate_figure(
    study: Study, view: ListView = STUDY, choices: ModelChoices = USUAL, analyst: Choices = DEFAULTS
) -> Figure:
    data, estimates = view.data(study), headline(study, view, choices, analyst.level)
    rows = np.arange(len(estimates), dtype=float)
    points = Series(
        "estimate",
        f"Estimate and {list_view.confidence(analyst.level)} interval",
        PALETTE[0],
        "points",
        values(estimates, "estimate"),
        rows,
        values(estimates, "lower"),
        values(estimates, "upper"),
        support=view.support(study, len(estimates)),
    )
    ends, series = np.array([-0.45, len(estimates) - 0.55]), [points]
    listed = None if data.pooled.flaw else data.pooled.cells[0].sum()
    truth = truth_kind(study)
    for key, name, style, size in (
        ("listed", "On some list", STYLES["census"], listed),
        (truth, TRUTHS[truth], STYLES["truth"], view.truth(study)),
    ):
        if size is not None:
            series.append(Series(key, name, style, "line", np.full(2, size), ends, support=view.support(study, 2)))
    caption = "The gaps between models show how much rests on assumptions."
    if len(data.lists) > 3:
        caption = f"The log-linear models with the lowest {choices.criterion.upper()}, best first. {caption}"
    if len(data.lists) > 2:
        caption += f" {list_view.key_to(data, letters=len(data.lists) == 3)}"
    figure = Figure(
        "The population under each model",
        caption,
        (Panel(Axis(_SIZE), Axis(), tuple(series)),),
        rows=tuple(
            estimate.model + (" (not estimable)" if math.isnan(estimate.estimate) else "") for estimate in estimates
        ),
        notices=list_view.notes(estimates),
        methods=list_view.families(estimates),
    )
    return view.labelled(study, figure)


@exhibit("list-sensitivity", Aspect.LEVEL, shows=other_estimates.LIST_MODEL)
def sensitivity_figure(
    study: Study, view: ListView = STUDY, chosen: float = 1.0, analyst: Choices = DEFAULTS
) -> Figure:
    """Against θ for two lists, and against the three-way interaction for three."""
    data = view.data(study)
    two, marks = len(data.lists) == 2, {Subject("chosen", "Chosen"): (chosen, STYLES["chosen"])}
    if two and view.counts is None and not lacks_third_list(study):
        within = triple.odds_within(study_lists(study, 3).pooled, analyst.level).ratio
        if 1e-3 <= within <= 1e3:
            marks[Subject("administrative-theta", "θ on the administrative list")] = (within, PALETTE[1])
    ratios = sorted({*RATIOS, *(ratio for ratio, _ in marks.values())})
    estimates = models.sensitivity_of(data.pooled, ratios, analyst.level)
    x, y, upper = np.array(ratios), values(estimates, "estimate"), values(estimates, "upper")
    name, support = "M_tb" if two else "Estimator 7", view.support(study, len(x))
    series = [Series("estimate", name, PALETTE[0], "line", x, y, values(estimates, "lower"), upper, support=support)]
    for mark, (ratio, style) in marks.items():
        series.append(Series(mark.key, mark.label, style, "points", x[x == ratio], y[x == ratio], support=support[:1]))
    if (truth := view.truth(study)) is not None:
        kind = truth_kind(study)
        series.append(
            Series(kind, TRUTHS[kind], STYLES["truth"], "line", x[[0, -1]], np.full(2, truth), support=support[:2])
        )
    if two:
        title, label = "If the two lists are not independent", "Cross-product ratio θ"
        caption = "θ = 1 is independence. Above 1, those whom one list misses are more often missed by the other."
    else:
        title, label = "If there is a three-way interaction", "Odds ratio of C and P off A, over that on A"
        caption = f"A ratio of 1 means no interaction. {list_view.key_to(data, letters=True)}"
    ticks = tuple((2.0**power, f"{2.0**power:g}") for power in range(-9, 10) if x[0] <= 2.0**power <= x[-1])
    at_chosen = estimates[ratios.index(chosen)]
    figure = Figure(
        title,
        f"{caption} Every value fits the counts equally well. The band is a {list_view.confidence(analyst.level)} "
        f"interval.",
        (Panel(Axis(label, log=True, ticks=ticks, reference=1), Axis(_SIZE), tuple(series)),),
        finding=""
        if math.isnan(at_chosen.estimate)
        else f"At {chosen:g} the estimate is {fixed(at_chosen.estimate, 0)}.",
        notices=list_view.notes([at_chosen]),
        methods=(Subject("M_tb" if two else "estimator-7", name),),
    )
    return view.labelled(study, figure)


def _circles(overlaps: Overlaps, keys: Sequence[str]) -> Panel:
    """A circle for each list, with the counts written in. `keys` are those of the lists."""
    lists, turn = len(overlaps.lists), np.linspace(0, 2 * np.pi, 90, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    shapes = tuple(
        Shape(name, (circle + centre,), style=style, key=key)
        for key, name, centre, style in zip(keys, overlaps.lists, _CENTRES[lists], PALETTE, strict=False)
    )
    (x, y), counts = np.array(_PLACES[lists], float).T, overlaps.cells[0, 1:]
    text = tuple("unknown" if math.isnan(count) else fixed(count, 0) for count in counts)
    labels = (
        Series("labels", "", STYLES["chosen"], "labels", x[1:], y[1:], text=text, support=_support(overlaps)),
        Series(
            "labels", "", STYLES["census"], "labels", x[:1], y[:1], text=("On none: ?",), support=np.array([math.inf])
        ),
    )
    return Panel(Axis(range=(-1.9, 1.9)), Axis(), labels, shapes=shapes)


def _bars(overlaps: Overlaps) -> Panel:
    """From those on every list down."""
    counts, support = overlaps.cells[0, :0:-1], _support(overlaps)[::-1]
    rows, longest = np.arange(len(counts), dtype=float), float(np.nanmax(counts, initial=1))
    text = tuple("unknown" if math.isnan(count) else fixed(count, 0) for count in counts)
    beside = np.fmax(counts, 0) + 0.17 * longest
    series = (
        Series("bars", "", PALETTE[0], "bars", counts, rows, support=support),
        Series("labels", "", STYLES["chosen"], "labels", beside, rows, text=text, support=support),
    )
    return Panel(Axis("Count", range=(float(np.nanmin(counts, initial=0)), 1.6 * longest)), Axis(), series)


def _in_words(cell: int, lists: Sequence[str]) -> str:
    on = [name for name, mark in zip(lists, history(cell, len(lists)), strict=True) if mark == "1"]
    if len(on) == len(lists):
        return "Both" if len(on) == 2 else "All three"
    return f"{' and '.join(on)} only"


def _support(overlaps: Overlaps) -> Floats:
    """A small cell rests on few records, however many there are in all."""
    counts = np.abs(overlaps.cells[0, 1:])
    if math.isinf(overlaps.support):
        return np.full(len(counts), overlaps.support)
    return np.asarray(np.nan_to_num(overlaps.support * counts / max(float(counts.sum()), 1e-300)).round())
