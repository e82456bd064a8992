"""Components of coverage, for any grouping."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.areas.values import fitted, remarks
from undercount.exhibits.registry import exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import MOST_PLOTTED, intervals, stacked_labels
from undercount.rates.local.bandwidths import CROSS_VALIDATED, Smoothings
from undercount.study.model import Study
from undercount.study.spec.accuracy import Sign
from undercount.support.arrays import Floats
from undercount.totals.components import COMPONENTS, components_of
from undercount.totals.domains import Grouping, support
from undercount.totals.revision.corrections import METHODS
from undercount.totals.sign import convention
from undercount.variance.replicates import replicates_of

_BASES = (
    "Correct, erroneous and not data-defined add up to the census count C. Omissions are the estimate N less the "
    "correct, and gross error is omissions plus erroneous."
)
_PERCENT = "Omissions are in percent of N, and the rest of C."


@dataclass(frozen=True, eq=False)
class _Stacked:
    labels: list[str]
    census: Floats
    support: Floats
    values: dict[str, Floats]
    net: Floats
    notices: tuple[str, ...]


def _stacked(
    study: Study, groupings: Sequence[Grouping], method: str, rule: str | None, smoothing: Smoothings, percent: bool
) -> _Stacked:
    by_grouping = [components_of(fitted(study, method, smoothing), grouping, rule) for grouping in groupings]
    notices = [note for part in by_grouping for note in remarks(part.totals)]
    names = list(COMPONENTS)
    if "e" not in study.samples:
        notices.append(
            "With no E sample, erroneous enumerations are not measured: all data-defined records count as correct."
        )
        names.remove("erroneous")
    return _Stacked(
        stacked_labels(study, [part.totals.domains for part in by_grouping]),
        np.concatenate([part.totals.census for part in by_grouping]),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        {
            name: np.hstack([part.percent(name) if percent else part.counts[name] for part in by_grouping])
            for name in names
        },
        np.hstack(
            [part.totals.undercount if percent else part.totals.estimate - part.totals.census for part in by_grouping]
        ),
        tuple(dict.fromkeys(notices)),
    )


@exhibit("components")
def components_table(
    study: Study,
    groupings: Sequence[Grouping],
    method: str = "local",
    rule: str | None = None,
    percent: bool = True,
    smoothing: Smoothings = CROSS_VALIDATED,
    sign: Sign | None = None,
) -> Table:
    stacked, signed = _stacked(study, groupings, method, rule, smoothing, percent), convention(study, sign)
    error = replicates_of(study).standard_error
    digits, unit = (2, " (%)") if percent else (0, "")
    columns: list[Text | Numbers] = [Text("Group", stacked.labels), Numbers("Census count", stacked.census, 0)]
    for name, values in stacked.values.items():
        errors = None if name == "not_data_defined" else error(values)
        columns.append(Numbers(COMPONENTS[name] + unit, values[0], digits, errors))
    net = signed.name + (unit or (", N − C" if signed.factor > 0 else ", C − N"))
    columns.append(Numbers(net, signed.factor * stacked.net[0], digits, error(stacked.net)))
    return Table(
        "Components of coverage" + (", in counts" if not percent else ""),
        f"{METHODS[method]}, with jackknife standard errors. {_BASES}"
        + (f" {_PERCENT} {signed.statement}" if percent else ""),
        tuple(columns),
        stacked.support,
        notices=stacked.notices,
        methods=(METHODS[method],),
    )


@exhibit("components-figure")
def components_figure(
    study: Study,
    groupings: Sequence[Grouping],
    method: str = "local",
    rule: str | None = None,
    smoothing: Smoothings = CROSS_VALIDATED,
    level: float = 0.05,
    sign: Sign | None = None,
) -> Figure:
    stacked, signed = _stacked(study, groupings, method, rule, smoothing, True), convention(study, sign)
    rows, margin = min(len(stacked.labels), MOST_PLOTTED), replicates_of(study).margin
    styles = dict(zip(("omissions", "erroneous", "not_data_defined"), PALETTE, strict=False))
    parts = [
        (COMPONENTS[name], styles[name], values[0], margin(values, level))
        for name, values in stacked.values.items()
        if name in styles
    ]
    net = [(signed.name, STYLES[method], signed.factor * stacked.net[0], margin(stacked.net, level))]
    panels = (
        Panel(Axis("Percent", reference=0), Axis(), intervals(rows, parts, stacked.support), "Errors that offset"),
        Panel(Axis(signed.axis, reference=0), Axis(), intervals(rows, net, stacked.support), "What is left"),
    )
    caption = f"{METHODS[method]}, with {100 * (1 - level):g}% jackknife intervals. {_PERCENT}"
    if rows < len(stacked.labels):
        caption += f" The first {rows} of {len(stacked.labels):,} groups are drawn; the table has them all."
    return Figure(
        "Components of coverage",
        caption,
        panels,
        2,
        tuple(stacked.labels[:rows]),
        notices=stacked.notices,
        methods=(METHODS[method],),
    )
