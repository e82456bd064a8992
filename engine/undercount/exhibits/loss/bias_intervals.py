"""Bias-corrected intervals: Tables 1 and 2 and Figures 1 and 2 of Mulry and ZuWallack (2002)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount.accuracy.error_model import COMPONENTS, MODELLED, ErrorModel
from undercount.accuracy.intervals import ERRORS_WIDE, NO_INTERVAL, Intervals, intervals
from undercount.accuracy.loss.weighted import AreaErrors
from undercount.accuracy.targets import error_model, exposure
from undercount.drawing.figure import PALETTE, STYLES, Axis, Figure, Panel, Style
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.areas.values import fitted
from undercount.exhibits.loss.assumptions import DEFAULT, Assumptions
from undercount.exhibits.registry import exhibit
from undercount.exhibits.sign import convention
from undercount.exhibits.undercounts import by_group as undercounts
from undercount.rates.local.bandwidths import CROSS_VALIDATED, Smoothings
from undercount.study.model import Study
from undercount.study.spec.accuracy import Sign
from undercount.support.arrays import Floats
from undercount.support.errors import counted, refuse
from undercount.totals.domains import Grouping, support
from undercount.totals.methods import METHODS

METHOD_NOTE = (
    "A bias-corrected interval is the target's undercount within two standard errors, from sampling and the choice "
    "of models together (Mulry and ZuWallack 2002, section 2)."
)


@dataclass(frozen=True, eq=False)
class _Stacked:
    labels: list[str]
    census: Floats
    support: Floats
    found: Intervals  # in the sign convention asked for
    model: ErrorModel
    stated: str
    about: dict[str, Any]


def _stacked(
    study: Study,
    groupings: Sequence[Grouping],
    method: str,
    assumed: Assumptions,
    smoothing: Smoothings,
    sign: Sign | None,
) -> _Stacked:
    if not groupings:
        raise refuse("There is no grouping to give intervals for.", "Give one or more.")
    fit, signed = fitted(study, method, smoothing), convention(study, sign)
    judged = [
        error_model(fit, grouping, assumed.target, assumed.common_rule(study), assumed.without)
        for grouping in groupings
    ]
    parts = []
    for grouping, at in zip(groupings, judged, strict=True):
        errors = AreaErrors((), at.totals.census, at.model, at.totals.census > 0)
        biased = errors.biased(assumed.added_bias, exposure(study, grouping, assumed.bias_of))
        parts.append(intervals(biased.model, at.totals.census))
    found = Intervals(
        signed.factor * np.concatenate([at.undercount for at in parts]),
        signed.factor * np.concatenate([at.corrected for at in parts]),
        np.concatenate([at.error for at in parts]),
        {name: np.concatenate([at.errors[name] for at in parts]) for name in parts[0].errors},
    )
    notices = [note for at in judged for note in at.notices]
    notices += [NO_INTERVAL] * bool(np.isnan(found.error).any())
    return _Stacked(
        undercounts.stacked_labels(study, [at.totals.domains for at in judged]),
        np.concatenate([at.totals.census for at in judged]),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        found,
        judged[0].model,
        f"{signed.statement} {judged[0].model.statement}{assumed.added(study)}",
        {"notices": tuple(dict.fromkeys(notices)), "methods": (METHODS[method],), "method_note": METHOD_NOTE},
    )


@exhibit("variance-components")
def variance_table(
    study: Study,
    groupings: Sequence[Grouping],
    method: str = "local",
    assumed: Assumptions = DEFAULT,
    smoothing: Smoothings = CROSS_VALIDATED,
    sign: Sign | None = None,
) -> Table:
    at = _stacked(study, groupings, method, assumed, smoothing, sign)
    columns: list[Text | Numbers] = [Text("Group", at.labels), Numbers("Census count", at.census, 0)]
    columns.append(Numbers(f"{convention(study, sign).name} (%)", at.found.undercount))
    for name in ("sampling", *MODELLED):
        header = f"S.e. from {COMPONENTS[name].split()[0].lower()}"
        known, status = name in at.found.errors, at.model.status(name).replace("included", "target only")
        columns.append(Numbers(header, at.found.errors[name]) if known else Text(header, [status] * len(at.labels)))
    caption = f"{METHODS[method]}, with standard errors in points. {at.stated}"
    return Table("Variance components", caption, tuple(columns), at.support, **at.about)


@exhibit("corrected-intervals")
def corrected_table(
    study: Study,
    groupings: Sequence[Grouping],
    method: str = "local",
    assumed: Assumptions = DEFAULT,
    smoothing: Smoothings = CROSS_VALIDATED,
    sign: Sign | None = None,
) -> Table:
    at = _stacked(study, groupings, method, assumed, smoothing, sign)
    found = at.found
    columns = (
        Text("Group", at.labels),
        Numbers(f"{convention(study, sign).name} (%)", found.undercount),
        Numbers("Bias-corrected", found.corrected, 2, found.error),
        Numbers("Lower", found.lower, missing="–"),
        Numbers("Upper", found.upper, missing="–"),
        Text("Covers the census", found.covers(0), True),
        Text("Covers the estimate", found.covers(found.undercount), True),
    )
    caption = f"{METHODS[method]}, within two standard errors. {at.stated}"
    return Table("Bias-corrected 95% intervals", caption, columns, at.support, finding=_finding(found), **at.about)


@exhibit("corrected-figure")
def corrected_figure(
    study: Study,
    groupings: Sequence[Grouping],
    method: str = "local",
    assumed: Assumptions = DEFAULT,
    smoothing: Smoothings = CROSS_VALIDATED,
    sign: Sign | None = None,
) -> Figure:
    at = _stacked(study, groupings, method, assumed, smoothing, sign)
    rows = min(len(at.labels), undercounts.MOST_PLOTTED)
    drawn: list[tuple[str, Style, Floats, Floats | None]] = [
        ("Bias-corrected", PALETTE[2], at.found.corrected, ERRORS_WIDE * at.found.error),
        (METHODS[method], STYLES[method], at.found.undercount, None),
    ]
    panel = Panel(
        Axis(convention(study, sign).axis, reference=0), Axis(), undercounts.intervals(rows, drawn, at.support)
    )
    caption = f"The rule at zero is the census. {at.stated}"
    if rows < len(at.labels):
        caption += f" The first {rows} of {len(at.labels):,} groups are drawn; the table has them all."
    return Figure(
        "Bias-corrected 95% intervals",
        caption,
        (panel,),
        rows=tuple(at.labels[:rows]),
        finding=_finding(at.found),
        **at.about,
    )


def _finding(found: Intervals) -> str:
    census, estimate = (found.covers(values).count("yes") for values in (0.0, found.undercount))
    total = counted(np.isfinite(found.lower).sum(), "interval")
    return f"Of {total}, the census lies in {census:,} and the estimate in {estimate:,}."
