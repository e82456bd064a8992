"""Synthetic estimates of areas: the map, and Table 2 of Chen, Tang and Mule (2010)."""

from dataclasses import replace

import numpy as np

from undercount.drawing.figure import NO_REMARK, PALETTE, Axis, ColourScale, Figure, Grouped, Panel, Series, Shape
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits import other_estimates
from undercount.exhibits.areas.labels import labels_on
from undercount.exhibits.areas.outlines import drawing_of
from undercount.exhibits.areas.own_samples import OWN_COLUMNS, own_samples
from undercount.exhibits.areas.values import AreaValues, area_values, extremes, level_support
from undercount.exhibits.margins import cells_in_words, confidence, ends_of, lines_in_words
from undercount.exhibits.notices import by_method, fit_notices, methods_left_out
from undercount.exhibits.registry import exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import MOST_PLOTTED, Points, intervals
from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.support.errors import counted, refuse
from undercount.support.messages import Message
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.sums import SYMBOLS
from undercount.totals.groups.truth import true_totals
from undercount.totals.margins.full import population_margins
from undercount.totals.methods import Method, method_named
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of, without_rule
from undercount.variance.replicates import replicates_of

RULES_EXPLAINED = (
    "û₁ corrects an area's own data-defined records. û₂ and û correct all its records, each times the whole census's "
    "data-defined rate for the same covariate values (û₂) or post-stratum (û)."
)
SYNTHETIC = "Errors measure sampling alone, not how far an area differs from others of the same make-up."
UNMEASURED = "How far these areas differ from others of their make-up is unmeasured, so none has a margin or is tested."
MOST_IN_MEMO = 120
_SHOWN = Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS


@exhibit("area-map", _SHOWN)
def map_figure(study: Study, areas: str, choices: Choices = DEFAULTS, labelled: bool = False) -> Figure:
    if (drawing := drawing_of(study, areas)) is None:
        raise refuse(f"The study has no outlines for {areas}.", f"Set `outlines` under [geography.{areas}].")
    estimates, signed = area_values(study, areas, choices), convention(study, choices.sign)
    value, error = estimates.values[0], estimates.margins.rmse
    hatched = ~estimates.clear & estimates.tested & ~np.isnan(value) & (not estimates.unmeasured)
    own, shown = own_samples(Fit(study, choices), areas), areas_of(study, areas).shown
    shapes = [Shape("Not in the census", drawing.others)] if drawing.others else []
    shapes += [
        Shape(
            name,
            drawing.rings[name],
            value[area],
            error[area],
            bool(hatched[area]),
            None,
            estimates.support[area],
            remark=own.remark(shown[area], on_map=True) if own else NO_REMARK,
        )
        for area, name in enumerate(estimates.labels)
        if name in drawing.rings
    ]
    limit = float(np.abs(np.nan_to_num(value)).max(initial=0)) or 1.0
    hatching = f"Not shown to differ from zero at the {100 * choices.level:g}% level"
    scale = ColourScale(signed.axis, limit, "" if estimates.unmeasured else hatching, worse=signed.factor)
    points = labels_on(shapes, scale) if labelled else ()
    errors = _errors_in_words(estimates, choices, "Hatching rests on full margins." if hatched.any() else "")
    return Figure(
        f"{signed.name} by {study.label(areas)}",
        f"{estimates.estimator}; {signed.reading}. {errors}".rstrip(),
        (Panel(Axis(), Axis(), points, shapes=tuple(shapes), scale=scale, names_areas=labelled),),
        finding=_differing(estimates),
        notices=(*drawing.notices, *estimates.notices, *(own.notices if own else ())),
        methods=(method_named(choices.method).subject,),
        method_note=estimates.method_note,
    )


@exhibit("area-ranking", _SHOWN)
def ranking_figure(study: Study, areas: str, choices: Choices = DEFAULTS) -> Figure:
    estimates, signed = area_values(study, areas, choices), convention(study, choices.sign)
    (order, remark), method = extremes(estimates.values[0], MOST_PLOTTED // 2), method_named(choices.method)
    drawn = [Points(method.name, method.label, method.style, estimates.values[0, order])]
    if estimates.truth is not None:
        drawn.append(Points("truth", "Truth", STYLES["truth"], estimates.truth[order]))
    own, rows = own_samples(Fit(study, choices), areas), areas_of(study, areas).shown[order]
    points, *others = intervals(len(order), drawn, estimates.support[order])
    ends = {name: end[order] for name, end in ends_of(estimates.values[0], estimates.margins, choices).items()}
    lines = "" if estimates.unmeasured else lines_in_words(choices)
    return Figure(
        f"{signed.name} by {study.label(areas)}, ranked",
        f"{estimates.estimator}. {remark}{lines} {_errors_in_words(estimates, choices, '')}".rstrip(),
        (Panel(Axis(signed.axis, reference=0), Axis(), (replace(points, **ends), *others)),),
        rows=tuple(estimates.labels[area] for area in order),
        remarks=tuple(map(own.remark, rows)) if own else (),
        notices=(*estimates.notices, *(own.notices if own else ())),
        methods=(method.subject,),
        method_note=estimates.method_note,
    )


@exhibit("area-ranks", _SHOWN)
def ranks_table(study: Study, areas: str, choices: Choices = DEFAULTS) -> Table:
    """The worst counted first, under either sign."""
    estimates, signed = area_values(study, areas, choices), convention(study, choices.sign)
    order, margins = np.argsort(-signed.factor * estimates.values[0], kind="stable"), estimates.margins
    value, header = estimates.values[0, order], f"{signed.name} (%)"
    columns: list[Text | Numbers] = [
        Text("rank", "Rank", ["" if np.isnan(own) else f"{rank:,}" for rank, own in enumerate(value, 1)]),
        Text("area", study.label(areas), [estimates.labels[area] for area in order]),
    ]
    star = f"A star marks a difference from zero at the {100 * choices.level:g}% level."
    if estimates.unmeasured:
        columns.append(Numbers("undercount", header, value))
        reading = UNMEASURED
    elif choices.margins:
        columns.append(
            Numbers("undercount", header, value, marked=estimates.clear[order], margins=margins.margin[order])
        )
        columns.append(Numbers("rmse", "RMSE", margins.rmse[order], missing="none"))
        reading = f"After ± is the full {confidence(choices)} margin, and RMSE is the root mean squared error. {star}"
    else:
        columns.append(Numbers("undercount", header, value, 2, estimates.errors[order], estimates.clear[order]))
        reading = f"{cells_in_words(choices)} {star}"
    if estimates.truth is not None:
        columns.append(Numbers("truth", "Truth", estimates.truth[order], missing="unknown"))
    if own := own_samples(Fit(study, choices), areas):
        rows = areas_of(study, areas).shown[order]
        columns += own.columns(rows)
        reading = f"{own.key_to_marks(rows)} {reading} {OWN_COLUMNS}".lstrip()
    return Table(
        "From the worst counted to the best",
        f"{estimates.estimator}; {signed.reading}. {reading}",
        tuple(columns),
        estimates.support[order],
        notices=(*estimates.notices, *(own.notices if own else ())),
        methods=(method_named(choices.method).subject,),
        method_note=estimates.method_note,
    )


@exhibit("area-make-up", _SHOWN)
def make_up_figure(study: Study, areas: str, area: str, groups: Grouping, choices: Choices = DEFAULTS) -> Figure:
    """Each group's net shortfall as a share of the whole area's estimate, so that the bars add up to the area's."""
    geography, signed, scheme = areas_of(study, areas), convention(study, choices.sign), replicates_of(study)
    if area not in geography.names or not groups.by or set(groups.by) & set(geography.grouping.by):
        raise refuse(f"{areas} {area!r} cannot be split that way.", "Name one of its areas, and a covariate.")
    chosen = Fit(study, choices)
    crossed = Grouping((*geography.grouping.by, *groups.by), groups.breaks)
    totals, place, depth = chosen.totals(crossed, choices.rule), geography.names.index(area), len(geography.grouping.by)
    codes = totals.domains.codes
    own = np.flatnonzero((domains_of(study, geography.grouping).codes[:, place] == codes[:depth].T).all(axis=1))
    estimate = totals.estimate[:, own]
    parts = signed.factor * divide(100 * (estimate - totals.census[own]), estimate.sum(axis=1, keepdims=True))
    values = np.column_stack([parts, parts.sum(axis=1)])
    records = np.append(support(study, crossed)[own], support(study, geography.grouping)[place])
    margin, y = scheme.margin(values, choices.level), np.arange(len(own) + 1.0)
    reading = f"with {confidence(choices)} intervals of sampling alone"
    if choices.margins:
        whole, of_groups = area_values(study, areas, choices), population_margins(chosen, crossed).margin[own]
        last = whole.margins.margin[geography.shown == place]
        margin = np.append(divide(100 * of_groups, estimate[0].sum()), last if len(last) else np.nan)
        reading = f"with full {confidence(choices)} margins"
        if whole.unmeasured:
            margin[:], reading = np.nan, "with no margins, since the area's own error is unmeasured"
    series = tuple(
        Series(
            "bars",
            "",
            style,
            "bars",
            values[0, bars],
            y[bars],
            (values[0] - margin)[bars],
            (values[0] + margin)[bars],
            0.6,
            support=records[bars],
        )
        for style, bars in ((method_named(choices.method).style, slice(-1)), (STYLES["census"], slice(-1, None)))
    )
    axes = totals.domains.axes[depth:]
    rows = [", ".join(axis.text(code) for axis, code in zip(axes, codes[depth:, group], strict=True)) for group in own]
    heading = " and ".join(study.label(axis.name) for axis in axes)
    return Figure(
        f"What makes up {area}'s {signed.name.lower()}",
        f"Each group's net shortfall or excess in percent of the whole area's estimate, {reading}. "
        f"The groups add up to the last bar.{rules_of(chosen)}",
        (Panel(Axis(f"Points of {signed.formula}", reference=0), Axis(), series),),
        rows=(*rows, "All"),
        grouped=(*(Grouped(heading, row) for row in rows), Grouped("", "All")),
        notices=(*geography.notices, *fit_notices(chosen, [geography.grouping, crossed])),
        methods=(method_named(choices.method).subject,),
    )


@exhibit(
    "area-table",
    Aspect.COMPARISON | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS,
    shows=other_estimates.BY_RULE,
)
def area_table(study: Study, areas: str, choices: Choices = DEFAULTS) -> Table:
    geography, signed, unmeasured = areas_of(study, areas), convention(study, choices.sign), False
    shown, fits = geography.shown, usable_fits(study, choices)[0]
    notices: dict[Method, list[Message]] = {method: [] for method in fits}
    columns: list[Text | Numbers] = [
        Text("area", study.label(areas), geography.labels),
        Numbers("census", "Census count", geography.census[shown], 0),
        Numbers("data-defined", "Data-defined (%)", _defined(study, areas), 1),
    ]
    for method, own in fits.items():
        for rule, symbol in SYMBOLS.items():
            estimates = area_values(study, areas, replace(own.choices, rule=rule))
            columns.append(estimates.column(f"{method.name}-{rule}", f"{method.label} {symbol}", choices))
            unmeasured = estimates.unmeasured
            notices[method] += without_rule(estimates.notices)
    if truth := true_totals(study, geography.grouping):
        columns.append(Numbers("truth", "Truth", signed.factor * truth.undercount[0, shown], missing="unknown"))
    star = f"A star marks a difference from zero at the {100 * choices.level:g}% level."
    reading = UNMEASURED if unmeasured else f"{cells_in_words(choices)} {star}"
    return Table(
        f"{signed.name} by {study.label(areas)}, method and data-defined rule",
        f"{signed.statement} These are synthetic estimates. {RULES_EXPLAINED} {reading}",
        tuple(columns),
        level_support(study, areas),
        notices=(*geography.notices, *methods_left_out(study, choices), *by_method(notices)),
        methods=tuple(method.subject for method in fits),
    )


@exhibit("area-rules", Aspect.METHOD | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.SIGN, shows=other_estimates.BY_RULE)
def rule_figure(study: Study, areas: str, choices: Choices = DEFAULTS) -> Figure:
    by_rule = {rule: area_values(study, areas, replace(choices, rule=rule)) for rule in SYMBOLS}
    signed, first, rate = convention(study, choices.sign), by_rule["record"], _defined(study, areas)
    moves = {rule: first.values[0] - by_rule[rule].values[0] for rule in ("cell", "stratum")}
    series = [
        Series(
            f"record-minus-{rule}",
            f"û₁ − {SYMBOLS[rule]}",
            style,
            "points",
            rate,
            move,
            text=tuple(first.labels),
            support=first.support,
        )
        for (rule, move), style in zip(moves.items(), (PALETTE[0], PALETTE[5]), strict=True)
    ]
    move = np.nan_to_num(moves["cell"])
    far, reach = extremes(move, 3)[0], 0.05 * np.ptp(move)
    names = tuple(first.labels[area] for area in far)
    if len(move) <= MOST_IN_MEMO:
        series.append(
            Series(
                "labels",
                "",
                STYLES["truth"],
                "labels",
                rate[far],
                move[far] + reach,
                text=names,
                support=first.support[far],
            )
        )
    most = int(np.abs(move).argmax())
    flipped = int((first.values[0] * by_rule["cell"].values[0] < 0).sum())
    return Figure(
        f"How far the data-defined rule moves each {study.label(areas)}",
        f"{method_named(choices.method).label}. {RULES_EXPLAINED}",
        (
            Panel(
                Axis("Data-defined (% of the area's census count)"),
                Axis(f"Points of {signed.formula}", reference=0),
                tuple(series),
            ),
        ),
        finding=f"From û₂ to û₁, {first.labels[most]} moves most, by {move[most]:z.2f} points, and the sign changes in "
        f"{counted(flipped, 'area')}.",
        notices=tuple(notice for own in by_rule.values() for notice in without_rule(own.notices)),
        methods=(method_named(choices.method).subject,),
    )


def _errors_in_words(estimates: AreaValues, choices: Choices, if_full: str) -> str:
    if estimates.unmeasured:
        return UNMEASURED
    return if_full if choices.margins else SYNTHETIC


def _differing(estimates: AreaValues) -> str:
    if estimates.unmeasured:
        return ""
    which = "" if estimates.tested.all() else " with a sample"
    return f"{estimates.clear.sum():,} of {counted(estimates.tested.sum(), 'area')}{which} differ from zero."


def _defined(study: Study, areas: str) -> Floats:
    geography = areas_of(study, areas)
    return divide(100 * domains_of(study, geography.grouping).total("defined"), geography.census)[geography.shown]
