"""Components of coverage, for any grouping."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.margins import (
    cells_in_words,
    ends_of,
    lines_in_words,
    margins_by_group,
    with_margins,
)
from undercount.exhibits.notices import margin_notices, totals_notices
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.by_group import MOST_PLOTTED, Points, intervals, stacked_labels
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Message
from undercount.totals.areas.components import Components, components_of
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.margins.full import Margins, component_margins
from undercount.totals.methods import method_named
from undercount.totals.results.components import COMPONENTS, ESTIMATED
from undercount.totals.results.coverage import NO_E_SAMPLE, method_in_words
from undercount.totals.results.fit import Fit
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
    margins: dict[str, Margins]  # of those that are estimated
    net: Floats
    notices: tuple[Message, ...]


def _in_percent(name: str) -> str:
    return f"{COMPONENTS[name]} (% of {'N' if name == 'omissions' else 'C'})"


def _stacked(study: Study, groupings: Sequence[Grouping], choices: Choices, percent: bool) -> _Stacked:
    by_grouping = [components_of(Fit(study, choices), grouping) for grouping in groupings]
    notices = totals_notices(*(part.totals for part in by_grouping)) + margin_notices(Fit(study, choices), groupings)
    names = list(COMPONENTS)
    if "e" not in study.samples:
        notices.append(NO_E_SAMPLE)
        names.remove("erroneous")

    def margins(name: str) -> Margins:
        figure = partial(Components.percent if percent else Components.count, name=name)
        return Margins.stacked([component_margins(Fit(study, choices), grouping, figure) for grouping in groupings])

    return _Stacked(
        stacked_labels(study, [part.totals.domains for part in by_grouping]),
        np.concatenate([part.totals.census for part in by_grouping]),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        {
            name: np.hstack([part.percent(name) if percent else part.counts[name] for part in by_grouping])
            for name in names
        },
        {name: margins(name) for name in names if name in ESTIMATED},
        np.hstack(
            [part.totals.undercount if percent else part.totals.estimate - part.totals.census for part in by_grouping]
        ),
        tuple(notices),
    )


@exhibit("components", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS)
def components_table(
    study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS, percent: bool = True
) -> Table:
    stacked, signed = _stacked(study, groupings, choices, percent), convention(study, choices.sign)
    error = replicates_of(study).standard_error
    digits, bases = 2 if percent else 0, _BASES
    columns: list[Text | Numbers] = [
        Text("group", "Group", stacked.labels),
        Numbers("census", "Census count", stacked.census, 0),
    ]
    if study.spec.census.out_of_scope:
        apart = np.concatenate([domains_of(study, grouping).out_of_scope for grouping in groupings])
        columns.append(Numbers("out-of-scope", "Of which out of scope", apart, 0))
        bases += " Those out of scope are in C and N as counted, and in no component."
    for name, values in stacked.values.items():
        errors = None if name == "not_data_defined" else error(values)
        margins = stacked.margins[name].margin if choices.margins and name in ESTIMATED else None
        key, header = name.replace("_", "-"), _in_percent(name) if percent else COMPONENTS[name]
        columns.append(Numbers(key, header, values[0], digits, errors, margins=margins, added="margins"))
    net = signed.name + (" (% of N)" if percent else ", N − C" if signed.factor > 0 else ", C − N")
    net_column = Numbers("undercount", net, signed.factor * stacked.net[0], digits, error(stacked.net))
    columns.append(with_margins(net_column, Fit(study, choices), groupings, of_totals=not percent))
    return Table(
        "Components of coverage" + (", in counts" if not percent else ""),
        f"{method_in_words(Fit(study, choices))} {cells_in_words(choices)} {bases}"
        + (f" {_PERCENT} {signed.statement}" if percent else ""),
        tuple(columns),
        stacked.support,
        notices=stacked.notices,
        methods=(method_named(choices.method).subject,),
    )


@exhibit("components-figure", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS)
def components_figure(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Figure:
    stacked, signed = _stacked(study, groupings, choices, True), convention(study, choices.sign)
    rows, margin = min(len(stacked.labels), MOST_PLOTTED), replicates_of(study).margin
    styles = dict(zip(("omissions", "erroneous", "not_data_defined"), PALETTE, strict=False))
    parts = [
        Points(name.replace("_", "-"), _in_percent(name), styles[name], values[0], margin(values, choices.level))
        for name, values in stacked.values.items()
        if name in styles
    ]
    offsetting = list(intervals(rows, parts, stacked.support))
    for place, name in enumerate(name for name in stacked.values if name in styles):
        if name in ESTIMATED:
            own = ends_of(stacked.values[name][0], stacked.margins[name], choices, (0, 100))
            offsetting[place] = replace(offsetting[place], **{side: end[:rows] for side, end in own.items()})
    value = signed.factor * stacked.net[0]
    (net,) = intervals(
        rows, [Points("undercount", signed.name, method_named(choices.method).style, value)], stacked.support
    )
    ends = ends_of(value, margins_by_group(Fit(study, choices), groupings), choices)
    net = replace(net, **{name: end[:rows] for name, end in ends.items()})
    panels = (
        Panel(
            Axis("Percent of the estimate N or of the census count C", reference=0),
            Axis(),
            tuple(offsetting),
            "Errors that offset",
        ),
        Panel(Axis(signed.axis, reference=0), Axis(), (net,), "What is left"),
    )
    caption = f"{method_named(choices.method).label}. {lines_in_words(choices)} {_PERCENT}"
    if rows < len(stacked.labels):
        caption += f" The first {rows} of {len(stacked.labels):,} groups are drawn; the table has them all."
    return Figure(
        "Components of coverage",
        caption,
        panels,
        2,
        tuple(stacked.labels[:rows]),
        notices=stacked.notices,
        methods=(method_named(choices.method).subject,),
    )
