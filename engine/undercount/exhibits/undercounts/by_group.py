"""Undercounts by group: the paper's Table 1, and where the methods differ."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from undercount.drawing.figure import Axis, Figure, Grouped, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.margins import (
    cells_in_words,
    ends_of,
    lines_in_words,
    margins_by_group,
    with_margins,
)
from undercount.exhibits.notices import area_notices, compared_notices, methods_left_out
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.study.model import Study
from undercount.support.arrays import Flags, Floats
from undercount.support.errors import counted
from undercount.support.messages import Message, Subject
from undercount.support.style import Style
from undercount.totals.areas.sample_sizes import without_sample
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Domains, Grouping, domains_of, support
from undercount.totals.groups.truth import is_coded, true_totals
from undercount.totals.margins.full import Margins
from undercount.totals.methods import REVISION, Method, method_named
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.sign import Convention, convention
from undercount.totals.synthetic.rules import rules_in_words
from undercount.variance.replicates import replicates_of

MOST_PLOTTED = 60
TRUTHS = {"coded": "Truth as coded", "truth": "Truth"}


class Pair(NamedTuple):
    """Two methods whose difference is shown: the first less the second."""

    first: Method
    second: Method

    @property
    def key(self) -> str:
        return f"{self.first.name}-minus-{self.second.name}"

    @property
    def label(self) -> str:
        return f"{self.first.label} − {self.second.label}"


class Points(NamedTuple):
    """One series of an interval plot: a value for each row, with a margin each way if it has one."""

    key: str
    name: str
    style: Style
    value: Floats
    margin: Floats | None = None


@dataclass(frozen=True, eq=False)
class Undercounts:
    """Several groupings stacked. Estimates and undercounts are by method, with shape (replicates, rows).

    `undercount` and `truths` are already in the convention `sign`.
    """

    study: Study
    labels: list[str]
    census: Floats
    support: Floats
    estimate: dict[Method, Floats]
    undercount: dict[Method, Floats]
    differences: dict[Pair, Floats]
    truths: dict[str, Floats]  # by their keys in `TRUTHS`
    level: float
    rule: str | None
    notices: tuple[Message, ...]
    sign: Convention
    margins: dict[Method, Margins]  # of the undercounts: full ones if the choices ask for them
    fits: dict[Method, Fit]
    full: bool
    tested: Flags  # false in an area with no sample, which gets no star

    @property
    def rules(self) -> str:
        """A sentence that ends a caption, and states the data-defined rule of each method."""
        return rules_in_words(self.study, {method: self.rule or method.rule for method in self.undercount})

    @property
    def paired_rules(self) -> str:
        """As `rules`, for differences between methods, which take one rule for both."""
        differ = not self.rule and REVISION in self.undercount and self.study.rules_differ
        return self.rules + (" Revision II's difference from P-S takes û for both." if differ else "")

    @property
    def methods(self) -> tuple[Subject, ...]:
        return tuple(method.subject for method in self.undercount)

    def margin(self, values: Floats) -> Floats:
        return replicates_of(self.study).margin(values, self.level)

    def column(self, key: str, header: str, values: Floats, digits: int = 2) -> Numbers:
        errors = replicates_of(self.study).standard_error(values)
        return Numbers(key, header, values[0], digits, errors, self.tested & (np.abs(values[0]) > self.margin(values)))

    def undercount_column(self, method: Method) -> Numbers:
        """Its stars rest on the full margins, if there are any."""
        values, margin = self.undercount[method], self.margins[method].margin
        column = replace(
            self.column(method.name, method.label, values), marked=self.tested & (np.abs(values[0]) > margin)
        )
        return replace(column, margins=margin) if self.full else column

    def population_column(self, method: Method, groupings: Sequence[Grouping]) -> Numbers:
        column = replace(self.column(method.name, method.label, self.estimate[method], 0), marked=None)
        return with_margins(column, self.fits[method], groupings, of_totals=True)


def truth_kind(study: Study) -> str:
    """The key in `TRUTHS` of the truth that methods with no corrections aim at."""
    return "coded" if is_coded(study) else "truth"


def unseen_errors(study: Study) -> str:
    """Why there are two truths, if there are."""
    return (
        "Only Revision II sees duplicates elsewhere and coding errors, and so aims at the truth. A method with no "
        "corrections aims at the truth as coded, which also leaves out unreported outmovers and correlation bias."
        if is_coded(study)
        else ""
    )


def undercounts(study: Study, groupings: Sequence[Grouping], choices: Choices) -> Undercounts:
    fits, signed = usable_fits(study, choices)[0], convention(study, choices.sign)
    domains = [domains_of(study, grouping) for grouping in groupings]
    totals = {method: [fit.totals(grouping) for grouping in groupings] for method, fit in fits.items()}

    def percent(method: Method, rule: str | None = None) -> Floats:
        return signed.factor * np.hstack([fits[method].totals(grouping, rule).undercount for grouping in groupings])

    differences = {  # Revision II is set against P-S alone, which has its post-strata
        Pair(first, second): percent(first, fits[second].rule()) - percent(second)
        for first, second in itertools.combinations(fits, 2)
        if second.revises in (None, first)
    }
    truths = {}
    all_corrected = choices.throughout and all(fit.corrections for fit in fits.values())
    for kind in ["truth"] if all_corrected else TRUTHS:
        if any(known := [true_totals(study, grouping, kind == "coded") for grouping in groupings]):
            parts = [
                truth.undercount[0] if truth else np.full(len(own), np.nan)
                for truth, own in zip(known, domains, strict=True)
            ]
            truths[kind] = signed.factor * np.concatenate(parts)
    margins = {method: margins_by_group(fit, groupings) for method, fit in fits.items()}
    notices = [*methods_left_out(study, choices), *compared_notices(fits.values(), groupings)]
    tested = np.ones(sum(map(len, domains)), bool)
    if lead := fits.get(method_named(choices.method)) or next(iter(fits.values()), None):
        tested = ~without_sample(lead, groupings)
        notices += area_notices(lead, groupings)
    return Undercounts(
        study,
        stacked_labels(study, domains),
        np.concatenate([domain_set.total("total") for domain_set in domains]),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        {method: np.hstack([total.estimate for total in by_grouping]) for method, by_grouping in totals.items()},
        {method: percent(method) for method in fits},
        differences,
        truths,
        choices.level,
        choices.rule,
        tuple(notices),
        signed,
        margins,
        fits,
        choices.margins,
        tested,
    )


def stacked_labels(study: Study, domains: Sequence[Domains]) -> list[str]:
    """Labels for several groupings in one table, with their columns' names if two would be alike."""
    labels = [label for domain_set in domains for label in row_labels(study, domain_set)]
    return (
        labels
        if len(set(labels)) == len(labels)
        else [text for domain_set in domains for text in row_labels(study, domain_set, True)]
    )


def grouped_rows(study: Study, groupings: Sequence[Grouping]) -> tuple[Grouped, ...]:
    """For several groupings in one chart or table: each group's plain label, under the names of its covariates."""
    return tuple(
        Grouped(
            " and ".join(study.label(axis.name) for axis in domains.axes),
            ", ".join(axis.text(code) for axis, code in zip(domains.axes, codes, strict=True)) or "All",
        )
        for domains in (domains_of(study, grouping) for grouping in groupings)
        for codes in domains.codes.T.tolist()
    )


def row_labels(study: Study, domains: Domains, named: bool = False) -> list[str]:
    """`Black, Owner`; with `named`, or where a level alone says little, `Tenure: Owner`."""

    def part(axis: int, code: int) -> str:
        text, name = domains.axes[axis].text(code), domains.axes[axis].name
        return (
            f"{study.label(name)}: {text}"
            if named or name in study.spec.continuous or len(text) < 2 or text.isdigit()
            else text
        )

    return [", ".join(itertools.starmap(part, enumerate(codes))) or "All" for codes in domains.codes.T.tolist()]


@exhibit("undercounts", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS)
def undercount_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    estimates = undercounts(study, groupings, choices)
    columns: list[Text | Numbers] = [
        Text("group", "Group", estimates.labels),
        Numbers("census", "Census count", estimates.census, 0),
    ]
    columns += map(estimates.undercount_column, estimates.undercount)
    columns += [Numbers(kind, TRUTHS[kind], values, missing="unknown") for kind, values in estimates.truths.items()]
    caption = (
        f"{estimates.sign.statement} {cells_in_words(choices)} "
        f"A star marks those that differ from zero at the {100 * estimates.level:g}% level.{estimates.rules} "
        f"{unseen_errors(study)}"
    )
    return Table(
        f"{estimates.sign.name} by group",
        caption,
        tuple(columns),
        estimates.support,
        notices=estimates.notices,
        methods=estimates.methods,
    )


@exhibit("populations", Aspect.EVERY_METHOD | Aspect.LEVEL | Aspect.MARGINS)
def population_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    estimates = undercounts(study, groupings, choices)
    columns = [estimates.population_column(method, groupings) for method in estimates.estimate]
    return Table(
        f"Estimated {study.spec.population} by group",
        f"Dual-system estimates. {cells_in_words(choices)}{estimates.rules}",
        (Text("group", "Group", estimates.labels), Numbers("census", "Census count", estimates.census, 0), *columns),
        estimates.support,
        notices=estimates.notices,
        methods=estimates.methods,
    )


@exhibit("differences", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL, shows=Shows.DERIVED)
def difference_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    estimates = undercounts(study, groupings, choices)
    columns = [estimates.column(pair.key, pair.label, values, 3) for pair, values in estimates.differences.items()]
    tested = sum(
        int(np.isfinite(estimates.margin(values))[estimates.tested].sum()) for values in estimates.differences.values()
    )
    marked = sum(int(column.marked.sum()) for column in columns if column.marked is not None)
    caption = (
        f"Differences in {estimates.sign.name.lower()}, {estimates.sign.formula}, in points. "
        "Both methods use the same replicates, so each error is that of the "
        f"difference itself. A star marks a difference at the {100 * estimates.level:g}% level.{estimates.paired_rules}"
    )
    by_chance = tested * choices.level
    finding = f"{marked:,} of {counted(tested, 'comparison')} differ; chance alone would give about {by_chance:.1f}."
    return Table(
        "Where the methods differ",
        caption,
        (Text("group", "Group", estimates.labels), *columns),
        estimates.support,
        finding=finding,
        notices=estimates.notices,
        methods=estimates.methods,
    )


def intervals(rows: int, series: Sequence[Points], records: Floats | None) -> tuple[Series, ...]:
    """Points with margins for an interval plot, set a little apart within each row."""
    return tuple(
        Series(
            key,
            name,
            style,
            "points",
            value[:rows],
            np.arange(rows, dtype=np.float64) + (place - (len(series) - 1) / 2) * 0.76 / len(series),
            None if margin is None else (value - margin)[:rows],
            None if margin is None else (value + margin)[:rows],
            support=None if records is None else records[:rows],
        )
        for place, (key, name, style, value, margin) in enumerate(series)
    )


@exhibit("intervals", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS)
def interval_figure(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Figure:
    estimates = undercounts(study, groupings, choices)
    rows = min(len(estimates.labels), MOST_PLOTTED)
    drawn = [
        Points(method.name, method.label, method.style, values[0]) for method, values in estimates.undercount.items()
    ]
    drawn += [Points(kind, TRUTHS[kind], STYLES[kind], values) for kind, values in estimates.truths.items()]
    points = list(intervals(rows, drawn, estimates.support))
    for place, (method, values) in enumerate(estimates.undercount.items()):
        ends = ends_of(values[0], estimates.margins[method], choices)
        points[place] = replace(points[place], **{name: end[:rows] for name, end in ends.items()})
    caption = f"{lines_in_words(choices)} An estimate whose whole line clears zero differs from it at that level."
    caption += f"{estimates.rules} {unseen_errors(study)}".rstrip()
    if rows < len(estimates.labels):
        caption += f" The first {rows} of {len(estimates.labels):,} groups are drawn; the table has them all."
    panel = Panel(Axis(estimates.sign.axis, reference=0), Axis(), tuple(points))
    rows_shown = tuple(estimates.labels[:rows])
    return Figure(
        f"{estimates.sign.name} by group",
        caption,
        (panel,),
        rows=rows_shown,
        grouped=grouped_rows(study, groupings)[:rows],
        notices=estimates.notices,
        methods=estimates.methods,
    )
