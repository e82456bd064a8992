"""Undercounts by group: the paper's Table 1 and Figure 5, and where the methods differ."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.rates.methods import METHODS
from undercount.report.figure import PALETTE, STYLES, Axis, Figure, Panel, Series, Style
from undercount.report.table import Numbers, Table, Text
from undercount.study.model import Study
from undercount.study.space import Scale
from undercount.support.arrays import Floats
from undercount.support.errors import counted
from undercount.totals.domains import Domains, Grouping, domains_of
from undercount.totals.estimates import Totals
from undercount.totals.fit import Fit
from undercount.totals.truth import true_totals
from undercount.variance.replicates import replicates_of

MOST_PLOTTED = 60
UNDERCOUNT = "Undercount (% of the estimated population)"
SMOOTHING_BIAS = (
    "Standard errors measure sampling alone. Local P-S borrows from other levels and values, which pulls a group "
    "towards the rest by an amount that its error does not include."
)


@dataclass(frozen=True, eq=False)
class Undercounts:
    """Several groupings stacked. Estimates and undercounts are by method, with shape (replicates, rows)."""

    study: Study
    labels: list[str]
    census: Floats
    estimate: dict[str, Floats]
    undercount: dict[str, Floats]
    truth: Floats | None
    level: float
    notices: tuple[str, ...]

    @property
    def differences(self) -> dict[str, Floats]:
        return {
            f"{METHODS[first]} − {METHODS[second]}": self.undercount[first] - self.undercount[second]
            for first, second in itertools.combinations(self.undercount, 2)
        }

    @property
    def confidence(self) -> str:
        return f"{100 * (1 - self.level):g}%"

    def margin(self, values: Floats) -> Floats:
        return replicates_of(self.study).margin(values, self.level)

    def column(self, header: str, values: Floats, digits: int = 2) -> Numbers:
        errors = replicates_of(self.study).standard_error(values)
        return Numbers(header, values[0], digits, errors, np.abs(values[0]) > self.margin(values))


def undercounts(
    study: Study, fits: Mapping[str, Fit], groupings: Sequence[Grouping], level: float, rule: str = "record"
) -> Undercounts:
    domains = [domains_of(study, grouping) for grouping in groupings]
    totals = {method: [fit.totals(grouping, rule) for grouping in groupings] for method, fit in fits.items()}
    truths = [true_totals(study, grouping) for grouping in groupings]
    known = [at.undercount[0] if at else np.full(len(own), np.nan) for at, own in zip(truths, domains, strict=True)]
    return Undercounts(
        study,
        [label for at in domains for label in row_labels(study, at, named=len(groupings) > 2)],
        np.concatenate([at.total("total") for at in domains]),
        {method: np.hstack([at.estimate for at in found]) for method, found in totals.items()},
        {method: np.hstack([at.undercount for at in found]) for method, found in totals.items()},
        np.concatenate(known) if any(truths) else None,
        level,
        tuple(dict.fromkeys(note for method, found in totals.items() for note in notices_of(METHODS[method], found))),
    )


def row_labels(study: Study, domains: Domains, named: bool) -> list[str]:
    """`Black, Owner`; with `named`, or where a level alone says little, `Tenure: Owner`."""

    def part(axis: int, code: int) -> str:
        text, name = domains.axes[axis].text(code), domains.axes[axis].name
        return f"{study.label(name)}: {text}" if named or name in study.spec.continuous else text

    return [", ".join(itertools.starmap(part, enumerate(codes))) or "All" for codes in domains.codes.T.tolist()]


def notices_of(name: str, totals: Sequence[Totals]) -> list[str]:
    found = [note for at in totals for note in (*(f"{f.problem} {f.remedy}" for f in at.faults), *at.notices)]
    return [f"{name}: {note}" for note in found]


def undercount_table(found: Undercounts) -> Table:
    columns: list[Text | Numbers] = [Text("Group", found.labels), Numbers("Census count", found.census, 0)]
    columns += [found.column(METHODS[method], values) for method, values in found.undercount.items()]
    if found.truth is not None:
        columns.append(Numbers("Truth", found.truth, missing="unknown"))
    caption = (
        "Percent of the estimated population, with jackknife standard errors; a negative value is an overcount. "
        f"A star marks those that differ from zero at the {100 * found.level:g}% level."
    )
    return Table("undercounts", "Undercount by group", caption, tuple(columns), notices=found.notices)


def population_table(found: Undercounts) -> Table:
    columns = [replace(found.column(METHODS[m], values, 0), marked=None) for m, values in found.estimate.items()]
    return Table(
        "populations",
        "Estimated population by group",
        "Dual-system estimates, with jackknife standard errors.",
        (Text("Group", found.labels), Numbers("Census count", found.census, 0), *columns),
    )


def difference_table(found: Undercounts) -> Table:
    columns = [found.column(name, values, 3) for name, values in found.differences.items()]
    tested = sum(int(np.isfinite(found.margin(values)).sum()) for values in found.differences.values())
    marked = sum(int(column.marked.sum()) for column in columns if column.marked is not None)
    caption = (
        "Differences in undercount, in points. Both methods use the same replicates, so each error is that of the "
        f"difference itself. Stars mark the {marked:,} of {counted(tested, 'comparison')} that differ at the "
        f"{100 * found.level:g}% level; chance alone would mark about {tested * found.level:.1f}."
    )
    return Table("differences", "Where the methods differ", caption, (Text("Group", found.labels), *columns))


def intervals(rows: int, series: Sequence[tuple[str, Style, Floats, Floats | None]]) -> tuple[Series, ...]:
    """Points with margins for an interval plot, set a little apart within each row."""
    return tuple(
        Series(
            name,
            style,
            "points",
            value[:rows],
            np.arange(rows, dtype=np.float64) + (place - (len(series) - 1) / 2) * 0.76 / len(series),
            *((None, None) if margin is None else ((value - margin)[:rows], (value + margin)[:rows])),
        )
        for place, (name, style, value, margin) in enumerate(series)
    )


def interval_figure(found: Undercounts) -> Figure:
    rows = min(len(found.labels), MOST_PLOTTED)
    drawn: list[tuple[str, Style, Floats, Floats | None]] = [
        (METHODS[method], STYLES[method], values[0], found.margin(values))
        for method, values in found.undercount.items()
    ]
    if found.truth is not None:
        drawn.append(("Truth", STYLES["truth"], found.truth, None))
    caption = f"Lines are {found.confidence} jackknife intervals. One that clears zero differs from it at that level."
    if rows < len(found.labels):
        caption += f" The first {rows} of {len(found.labels):,} groups are drawn; the table has them all."
    panel = Panel(Axis(UNDERCOUNT, reference=0), Axis(), intervals(rows, drawn))
    rows_shown = tuple(found.labels[:rows])
    return Figure("intervals", "Undercount by group", caption, (panel,), rows=rows_shown, notices=found.notices)


def profile_figure(found: Undercounts, scale: Scale) -> Figure:
    """Figure 5. `found` must be grouped by `scale` alone."""
    x = scale.values[domains_of(found.study, Grouping.of(scale.name)).codes[0]]
    along = Axis(found.study.label(scale.name))

    def line(name: str, style: Style, values: Floats, band: bool) -> Series:
        margin = found.margin(values)
        return Series(name, style, "line", x, values[0], *((values[0] - margin, values[0] + margin) if band else ()))

    levels = [line(METHODS[m], STYLES[m], values, m == "local") for m, values in found.undercount.items()]
    if found.truth is not None:
        levels.append(Series("Truth", STYLES["truth"], "line", x, found.truth))
    gaps = []
    for (name, values), style in zip(found.differences.items(), PALETTE, strict=False):
        clear = np.abs(values[0]) > found.margin(values)
        gaps += [
            line(name, replace(style, width=1.2), values, False),
            Series(name, style, "points", x[clear], values[0, clear]),
        ]
    panels = [Panel(along, Axis("Undercount (%)", reference=0), tuple(levels), "Undercount")]
    if gaps:
        panels.append(
            Panel(along, Axis("Difference (points)", reference=0), tuple(gaps), "Differences between methods")
        )
    caption = (
        f"The band is local P-S's pointwise {found.confidence} jackknife interval. Below, a marker shows where two "
        f"methods differ at the {100 * found.level:g}% level."
    )
    return Figure("profile", f"Undercount by {along.label}", caption, tuple(panels), notices=found.notices)


def cross_check_table(fit: Fit, groupings: Sequence[Grouping], level: float) -> Table:
    """Local P-S beside the E-sample-only estimator (10.1)."""
    found = undercounts(fit.study, {"local": fit}, groupings, level)
    totals = [fit.e_sample_totals(grouping) for grouping in groupings]
    alone, local = np.hstack([at.undercount for at in totals]), found.undercount["local"]
    columns = [
        replace(found.column(METHODS["local"], local), marked=None),
        replace(found.column("E sample only", alone), marked=None),
        found.column("Difference", alone - local),
    ]
    caption = (
        "Undercount in percent. The second estimator sums over the weighted E sample instead of the census, so it is "
        f"far noisier. A star marks a difference at the {100 * level:g}% level: a reason to check the weights."
    )
    notices = tuple(dict.fromkeys(notices_of("E sample only", totals)))
    return Table(
        "cross-check", "E-sample-only cross-check", caption, (Text("Group", found.labels), *columns), notices=notices
    )
