"""Bias-corrected intervals: Tables 1 and 2 and Figures 1 and 2 of Mulry and ZuWallack (2002)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from undercount.accuracy.error_model import MODELLED, ErrorModel
from undercount.accuracy.intervals import NO_INTERVAL, Intervals, few_degrees, intervals
from undercount.accuracy.loss.weighted import AreaErrors
from undercount.accuracy.targets import error_model, exposure
from undercount.drawing.figure import PALETTE, Axis, Figure, Panel
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.loss.assumptions import DEFAULT, Assumptions
from undercount.exhibits.margins import confidence
from undercount.exhibits.notices import totals_notices
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.undercounts import by_group as undercounts
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import counted, refuse
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping, support
from undercount.totals.methods import method_named
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_in_words, without_rule
from undercount.variance.replicates import replicates_of

METHOD_NOTE = (
    "A bias-corrected interval is the target's undercount within two standard errors, from sampling and the choice "
    "of models together (Mulry and ZuWallack 2002, section 2)."
)


@dataclass(frozen=True, eq=False)
class _Stacked:
    labels: list[str]
    census: Floats
    support: Floats
    intervals: Intervals  # in the sign convention asked for
    model: ErrorModel
    stated: str
    about: dict[str, Any]


def _stacked(
    study: Study,
    groupings: Sequence[Grouping],
    choices: Choices,
    assumed: Assumptions,
) -> _Stacked:
    if not groupings:
        raise refuse("There is no grouping to give intervals for.", "Give one or more.")
    fit, signed = Fit(study, choices), convention(study, choices.sign)
    rule = assumed.under(choices).rule_for(fit)
    judged = [error_model(fit, grouping, assumed.target, rule, assumed.without) for grouping in groupings]
    judged = [replace(part, model=assumed.treated(part.model)) for part in judged]
    parts = []
    for grouping, errors_of in zip(groupings, judged, strict=True):
        errors = AreaErrors((), errors_of.totals.census, errors_of.model, errors_of.totals.census > 0)
        biased = errors.biased(assumed.added_bias, exposure(study, grouping, assumed.bias_of))
        parts.append(intervals(biased.model, errors_of.totals.census))
    joined = Intervals(
        signed.factor * np.concatenate([part.undercount for part in parts]),
        signed.factor * np.concatenate([part.corrected for part in parts]),
        np.concatenate([part.error for part in parts]),
        {name: np.concatenate([part.errors[name] for part in parts]) for name in parts[0].errors},
        choices.level,
    )
    notices = [notice for part in judged for notice in without_rule([*part.notices, *totals_notices(part.totals)])]
    notices += few_degrees(judged[0].model, replicates_of(study), choices.level)
    if np.isnan(joined.error).any():
        notices.append(NO_INTERVAL)
    return _Stacked(
        undercounts.stacked_labels(study, [part.totals.domains for part in judged]),
        np.concatenate([part.totals.census for part in judged]),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        joined,
        judged[0].model,
        f"{signed.statement} {judged[0].model.statement}{rules_in_words(study, {fit.method: rule})}"
        f"{assumed.added(study)}",
        {
            "notices": tuple(notices),
            "methods": (method_named(choices.method).subject,),
            "method_note": METHOD_NOTE,
        },
    )


@exhibit("variance-components", Aspect.ONE_METHOD | Aspect.SIGN, shows=Shows.DERIVED)
def variance_table(
    study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS, assumed: Assumptions = DEFAULT
) -> Table:
    stacked = _stacked(study, groupings, choices, assumed)
    columns: list[Text | Numbers] = [
        Text("group", "Group", stacked.labels),
        Numbers("census", "Census count", stacked.census, 0),
    ]
    columns.append(Numbers("undercount", f"{convention(study, choices.sign).name} (%)", stacked.intervals.undercount))
    for name in ("sampling", *MODELLED):
        key, header = f"{name}-error", f"S.e. from {name}"
        if name in stacked.intervals.errors:
            columns.append(Numbers(key, header, stacked.intervals.errors[name]))
        else:
            status = stacked.model.status(name)
            columns.append(Text(key, header, ["target only" if status == "included" else status] * len(stacked.labels)))
    caption = f"{method_named(choices.method).label}, with standard errors in points. {stacked.stated}"
    return Table("Variance components", caption, tuple(columns), stacked.support, **stacked.about)


@exhibit(
    "corrected-intervals", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.AREA_MARGINS, shows=Shows.DERIVED
)
def corrected_table(
    study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS, assumed: Assumptions = DEFAULT
) -> Table:
    stacked = _stacked(study, groupings, choices, assumed)
    corrected = stacked.intervals
    columns = (
        Text("group", "Group", stacked.labels),
        Numbers("undercount", f"{convention(study, choices.sign).name} (%)", corrected.undercount),
        Numbers("bias-corrected", "Bias-corrected", corrected.corrected, 2, corrected.error),
        Numbers("lower", "Lower", corrected.lower, missing="–"),
        Numbers("upper", "Upper", corrected.upper, missing="–"),
        Text("covers-the-census", "Covers the census", corrected.covers(0), True),
        Text("covers-the-estimate", "Covers the estimate", corrected.covers(corrected.undercount), True),
    )
    caption = f"{method_named(choices.method).label}, with standard errors in brackets. {stacked.stated}"
    return Table(_title(choices), caption, columns, stacked.support, finding=_finding(corrected), **stacked.about)


@exhibit("corrected-figure", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.AREA_MARGINS, shows=Shows.DERIVED)
def corrected_figure(
    study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS, assumed: Assumptions = DEFAULT
) -> Figure:
    stacked = _stacked(study, groupings, choices, assumed)
    rows = min(len(stacked.labels), undercounts.MOST_PLOTTED)
    method = method_named(choices.method)
    drawn = [
        undercounts.Points(
            "bias-corrected", "Bias-corrected", PALETTE[2], stacked.intervals.corrected, stacked.intervals.margin
        ),
        undercounts.Points(method.name, method.label, method.style, stacked.intervals.undercount),
    ]
    panel = Panel(
        Axis(convention(study, choices.sign).axis, reference=0),
        Axis(),
        undercounts.intervals(rows, drawn, stacked.support),
    )
    caption = f"The rule at zero is the census. {stacked.stated}"
    if rows < len(stacked.labels):
        caption += f" The first {rows} of {len(stacked.labels):,} groups are drawn; the table has them all."
    return Figure(
        _title(choices),
        caption,
        (panel,),
        rows=tuple(stacked.labels[:rows]),
        grouped=undercounts.grouped_rows(study, groupings)[:rows],
        finding=_finding(stacked.intervals),
        **stacked.about,
    )


def _finding(corrected: Intervals) -> str:
    census, estimate = (corrected.covers(values).count("yes") for values in (0.0, corrected.undercount))
    total = counted(np.isfinite(corrected.lower).sum(), "interval")
    return f"Of {total}, the census lies in {census:,} and the estimate in {estimate:,}."


def _title(choices: Choices) -> str:
    return f"Bias-corrected {confidence(choices)} intervals"
