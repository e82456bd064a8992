"""Synthetic, direct and area-effect estimates of each area, side by side."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.areas.own_samples import OwnSamples, own_samples
from undercount.exhibits.areas.values import AREA_EFFECTS, AreaValues, area_values, extremes
from undercount.exhibits.margins import confidence
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.undercounts.by_group import MOST_PLOTTED, Points, intervals
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Message
from undercount.totals.areas.direct import own_sample
from undercount.totals.areas.effects import better_rule
from undercount.totals.areas.levels import is_modelled
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.sums import SYMBOLS
from undercount.totals.methods import method_named
from undercount.totals.results.explained import explained_share
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention

_ASPECTS = Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL


@dataclass(frozen=True, eq=False)
class _Three:
    synthetic: AreaValues
    moved: AreaValues
    direct: Floats
    direct_margin: Floats
    records: Floats
    finding: str
    caption: str
    notices: tuple[Message, ...]
    own_choices: dict[str, object]
    own: OwnSamples


def _three(study: Study, areas: str, choices: Choices) -> _Three:
    """Only full margins can set the three on equal terms, so they always have those."""
    plain, shown = replace(choices, margins=True), areas_of(study, areas).shown
    if not choices.throughout:  # saved memos have no corrections here
        plain = replace(plain, corrections=())
    direct, own_totals = own_sample(Fit(study, plain), areas)
    rule, own = choices.rule or better_rule(Fit(study, plain)) or "record", own_totals.undercount
    plain = replace(plain, rule=rule)
    synthetic, moved = (area_values(study, areas, replace(plain, area_effects=effects)) for effects in (False, True))
    samples = own_samples(Fit(study, replace(plain, area_effects=True)), areas)
    assert samples, "a level with a direct estimate is in the P sample"
    return _Three(
        synthetic,
        moved,
        convention(study, choices.sign).factor * own[0, shown],
        direct.margin(own, choices.level)[shown],
        direct.records[shown],
        _finding(Fit(study, plain), areas),
        "A synthetic estimate takes an area to be like others of its make-up, a direct one trusts its own sample "
        f"alone, and area effects weigh the two. Margins are at {confidence(choices)}: full ones, and for the direct "
        f"estimate, from the area's own clusters. {method_named(choices.method).label}, {SYMBOLS[rule]}.",
        (*moved.notices, *synthetic.notices, *direct.notices, *samples.notices),
        {"rule": rule, "corrections": plain.corrections},
        samples,
    )


def _finding(fit: Fit, areas: str) -> str:
    label = fit.study.label(areas)
    if is_modelled(fit, areas):
        return f"{label} is itself a covariate, so the synthetic estimates already have each area's own effect."
    if np.isnan(share := explained_share(fit, areas)):
        return "The samples cannot say how much of the variation between these areas the covariates explain."
    explaining = (
        "covariates and data-defined rates" if fit.study.rules_differ and fit.rule() == "record" else "covariates"
    )
    amount = "under 1%" if share < 0.005 else f"about {share:.0%}"
    return f"The {explaining} explain {amount} of the variation from one {label} to another."


@exhibit("area-estimates", _ASPECTS, shows=Shows.VARIANTS)
def estimates_figure(study: Study, areas: str, choices: Choices = DEFAULTS) -> Figure:
    three, signed, method = _three(study, areas, choices), convention(study, choices.sign), method_named(choices.method)
    order, remark = extremes(three.moved.values[0], MOST_PLOTTED // 2)
    drawn = [
        Points(
            "synthetic",
            "Synthetic",
            PALETTE[2],
            three.synthetic.values[0, order],
            three.synthetic.margins.margin[order],
        ),
        Points("direct", "Direct", PALETTE[5], three.direct[order], three.direct_margin[order]),
        Points(
            "area-effects",
            "With area effects",
            PALETTE[0],
            three.moved.values[0, order],
            three.moved.margins.margin[order],
        ),
    ]
    synthetic, direct, moved = intervals(len(order), drawn, three.moved.support[order])
    series = synthetic, replace(direct, support=three.records[order]), moved
    # An area of two clusters has a vast direct interval, which would flatten all the others.
    seen = np.concatenate([synthetic.x, direct.x, moved.x, *moved.intervals[0], [0]])
    least, most = np.nanmin(seen), np.nanmax(seen)
    span = (float(least - 0.2 * (most - least)), float(most + 0.2 * (most - least))) if most > least else None
    return Figure(
        f"Three estimates of each {study.label(areas)}",
        f"{three.caption} {remark}A line may run off the chart; the table has its length.",
        (Panel(Axis(signed.axis, range=span, reference=0), Axis(), series),),
        rows=tuple(three.moved.labels[area] for area in order),
        remarks=tuple(map(three.own.remark, areas_of(study, areas).shown[order])),
        finding=three.finding,
        notices=three.notices,
        methods=(method.subject,),
        method_note=AREA_EFFECTS,
        own_choices=three.own_choices,
    )


@exhibit("area-estimates-table", _ASPECTS, shows=Shows.VARIANTS)
def estimates_table(study: Study, areas: str, choices: Choices = DEFAULTS) -> Table:
    three, shown = _three(study, areas, choices), areas_of(study, areas).shown
    columns: list[Text | Numbers] = [
        Text("area", study.label(areas), three.moved.labels),
        Numbers("records", "Sample records", three.records, 0),
        Numbers("direct", "Direct", three.direct, margins=three.direct_margin, remarks=three.own.marks(shown)),
    ]
    if not np.isnan(clusters := three.own.figures.clusters[shown]).all():
        columns.insert(1, Numbers("clusters", "Clusters", clusters, 0, added="all"))
    estimates = (("synthetic", "Synthetic", three.synthetic), ("area-effects", "With area effects", three.moved))
    for key, name, own in estimates:
        columns += [
            Numbers(key, name, own.values[0], margins=own.margins.margin, support=own.support),
            Numbers(f"{key}-rmse", f"{name}: RMSE", own.margins.rmse, missing="unmeasured", support=own.support),
        ]
    return Table(
        f"Direct, synthetic and area-effect estimates, by {study.label(areas)}",
        f"{convention(study, choices.sign).statement} {three.caption} RMSE is the root mean squared error. "
        f"The records are those of the smaller sample there. {three.own.key_to_marks(shown)}".rstrip(),
        tuple(columns),
        three.records,
        finding=three.finding,
        notices=three.notices,
        methods=(method_named(choices.method).subject,),
        method_note=AREA_EFFECTS,
        own_choices=three.own_choices,
    )
