"""Direct and composite estimates, and the check that they give on the synthetic assumption."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits import other_estimates
from undercount.exhibits.areas.values import extremes, level_support
from undercount.exhibits.margins import cells_in_words, confidence
from undercount.exhibits.notices import fit_notices, totals_notices
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import counted, refuse
from undercount.support.messages import Message
from undercount.totals.areas.direct import direct_of
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.truth import synthetic_error, true_totals
from undercount.totals.margins.full import undercount_margins
from undercount.totals.methods import method_named
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of
from undercount.variance.replicates import replicates_of

METHOD_NOTE = (
    "A direct estimate takes an area's rates from its own sample, within post-strata, and is tested on its own "
    "clusters' degrees of freedom. The composite takes ω of the synthetic match and correct-enumeration rates "
    "and 1 − ω of the area's own (Wolter 1983, section 4)."
)
_ASPECTS = Aspect.METHOD | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.SIGN | Aspect.LEVEL


_ESTIMATES = {"synthetic": "Synthetic", "direct": "Direct", "composite": "Composite"}


@dataclass(frozen=True, eq=False)
class _Compared:
    labels: list[str]
    records: Floats
    values: dict[str, Floats]  # by their keys in `_ESTIMATES`, each (rows, areas)
    truth: Floats | None
    notices: tuple[Message, ...]
    margin: Floats  # of the gap, on each area's own degrees of freedom
    margins: dict[str, Floats]  # of `values`, if full ones are asked for

    @property
    def gap(self) -> Floats:
        return self.values["direct"] - self.values["synthetic"]


def _compared(study: Study, areas: str, choices: Choices, omega: float) -> _Compared:
    geography, factor = areas_of(study, areas), convention(study, choices.sign).factor
    direct, truth = direct_of(Fit(study, choices), areas), true_totals(study, geography.grouping)
    weights = {"synthetic": 1, "direct": 0, "composite": omega}
    margins, notices = {}, [*geography.notices, *totals_notices(direct.synthetic), *direct.notices]
    for name, weight in weights.items() if choices.margins else ():
        totals = direct.composite(weight)
        if weight:
            full = undercount_margins(Fit(study, replace(choices, corrections=())), geography.grouping, totals)
            margin = full.margin
            notices += full.notices
        else:
            margin = direct.margin(totals.undercount, choices.level)
        margins[name] = margin[geography.shown]
    return _Compared(
        geography.labels,
        direct.records[geography.shown],
        {name: factor * direct.composite(weight).undercount[:, geography.shown] for name, weight in weights.items()},
        None if truth is None else factor * truth.undercount[0, geography.shown],
        tuple(notices),
        direct.margin(direct.composite(0).undercount - direct.synthetic.undercount, choices.level)[geography.shown],
        margins,
    )


@exhibit("direct-check", _ASPECTS, shows=other_estimates.DIRECT)
def direct_figure(study: Study, areas: str, choices: Choices = DEFAULTS, omega: float = 0.5) -> Figure:
    compared, signed = _compared(study, areas, choices, omega), convention(study, choices.sign)
    x, y, margin = (
        compared.values["synthetic"][0],
        compared.values["direct"][0],
        compared.margin,
    )
    ends, names = np.sort(x[np.isfinite(x)]), tuple(compared.labels)
    ends = np.concatenate([ends[:1], ends[-1:]])
    series = (
        Series("equal-to-synthetic", "Equal to synthetic", STYLES["census"], "line", ends, ends),
        Series(
            "direct", "Direct", PALETTE[5], "points", x, y, y - margin, y + margin, text=names, support=compared.records
        ),
        Series(
            "composite",
            f"Composite, ω = {omega:g}",
            PALETTE[1],
            "points",
            x,
            compared.values["composite"][0],
            text=names,
            support=compared.records,
        ),
    )
    tested, clear = int(np.isfinite(margin).sum()), int((np.abs(y - x) > margin).sum())
    return Figure(
        f"Direct against synthetic, by {study.label(areas)}",
        f"{signed.statement} Each bar is the {confidence(choices)} interval of the difference: where it "
        f"misses the "
        f"line, the area's own sample disagrees with the synthetic assumption. {method_named(choices.method).label}, "
        f"û₁.",
        (Panel(Axis(f"Synthetic: {signed.axis}"), Axis(f"{signed.formula}, %"), series),),
        finding=f"{clear:,} of {counted(tested, 'area')} tested differ; "
        f"chance alone would give about {tested * choices.level:.1f}.",
        notices=compared.notices,
        methods=(method_named(choices.method).subject,),
        method_note=METHOD_NOTE,
    )


@exhibit("direct-table", _ASPECTS | Aspect.CURVE_MARGINS, shows=other_estimates.DIRECT)
def direct_table(study: Study, areas: str, choices: Choices = DEFAULTS, omega: float = 0.5) -> Table:
    compared, scheme = _compared(study, areas, choices, omega), replicates_of(study)
    columns: list[Text | Numbers] = [
        Text("area", study.label(areas), compared.labels),
        Numbers("records", "Sample records", compared.records, 0),
    ]
    for key, values in compared.values.items():
        records = level_support(study, areas) if key == "synthetic" else None
        errors, margins = scheme.standard_error(values), compared.margins.get(key)
        columns.append(Numbers(key, _ESTIMATES[key], values[0], 2, errors, support=records, margins=margins))
    clear = np.abs(compared.gap[0]) > compared.margin
    columns.append(
        Numbers(
            "direct-minus-synthetic",
            "Direct − synthetic",
            compared.gap[0],
            2,
            scheme.standard_error(compared.gap),
            clear,
        )
    )
    finding = ""
    if compared.truth is not None:
        columns.append(Numbers("truth", "Truth", compared.truth, missing="unknown"))
        misses = np.array([values[0] - compared.truth for values in compared.values.values()])
        if (known := np.isfinite(misses).all(axis=0)).any():
            sizes = zip(compared.values, np.sqrt((misses[:, known] ** 2).mean(axis=1)), strict=True)
            listed = ", ".join(f"{_ESTIMATES[key].lower()} {size:.2f}" for key, size in sizes)
            finding = f"Root mean squared error against the truth: {listed}."
    return Table(
        f"Synthetic, direct and composite estimates, ω = {omega:g}",
        f"{convention(study, choices.sign).statement} {METHOD_NOTE} {cells_in_words(choices)} "
        f"A star marks a difference at the {100 * choices.level:g}% level.",
        tuple(columns),
        compared.records,
        finding=finding,
        notices=compared.notices,
        methods=(method_named(choices.method).subject,),
        method_note=METHOD_NOTE,
    )


@exhibit("synthetic-error", Aspect.ONE_METHOD | Aspect.SIGN, shows=Shows.DERIVED)
def synthetic_error_figure(study: Study, areas: str, choices: Choices = DEFAULTS) -> Figure:
    geography, signed = areas_of(study, areas), convention(study, choices.sign)
    own = Fit(study, choices)
    pure, truth = (
        synthetic_error(study, geography.grouping, own.rule(choices.rule)),
        true_totals(study, geography.grouping),
    )
    if pure is None or truth is None:
        raise refuse(f"The truth is not known by {areas}.", "Give the study a [truth] file that carries it.")
    totals = own.totals(geography.grouping, choices.rule)
    pure, whole = (
        signed.factor * errors[geography.shown] for errors in (pure, totals.undercount[0] - truth.undercount[0])
    )
    x, labels, records = geography.census[geography.shown], geography.labels, level_support(study, areas)
    series = (
        Series(
            "whole-error",
            f"Whole error of {own.method.label}{' with area effects' if choices.area_effects else ''}",
            method_named(choices.method).style,
            "points",
            x,
            whole,
            text=tuple(labels),
            support=records,
        ),
        Series(
            "synthetic-error",
            "True synthetic error",
            STYLES["truth"],
            "points",
            x,
            pure,
            text=tuple(labels),
            support=records,
        ),
    )
    ticks = tuple((10.0**power, f"{10**power:,}") for power in range(11))
    finding = ""
    if (known := np.isfinite(pure + whole)).any():
        finding = (
            f"Root mean square: {np.sqrt(np.mean(pure[known] ** 2)):.2f} points synthetic, and "
            f"{np.sqrt(np.mean(whole[known] ** 2)):.2f} in all. It is largest in "
            f"{labels[extremes(np.abs(pure), 1)[0][0]]}."
        )
    return Figure(
        f"True synthetic error, by {study.label(areas)}",
        "Estimate less truth. The synthetic error is what would remain if every rate were known exactly. No standard "
        f"error includes it: full margins count it, and area effects take some of it out.{rules_of(own)}",
        (Panel(Axis("Census count", log=True, ticks=ticks), Axis(f"Points of {signed.formula}", reference=0), series),),
        finding=finding,
        notices=(*geography.notices, *fit_notices(own, [geography.grouping])),
        methods=(method_named(choices.method).subject,),
    )
