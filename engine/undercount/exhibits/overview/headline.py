"""What was loaded, and the headline figures."""

from dataclasses import replace

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.margins import cells_in_words, ends_of, lines_in_words
from undercount.exhibits.registry import exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import TRUTHS, undercounts, unseen_errors
from undercount.rates.movers import sampled_under
from undercount.study.model import Study
from undercount.study.space import Axis as Covariate
from undercount.study.space import Scale
from undercount.support.errors import counted, listing
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.margins.full import population_margins


@exhibit("files")
def files_table(study: Study) -> Table:
    samples = [sampled_under(study, which).samples[which] for which in study.samples]
    count = study.census_count.sum()
    weights = [(sample.sums.resolved + sample.sums.unresolved).sum() for sample in samples]
    unresolved = [100 * sample.sums.unresolved.sum() / weight for sample, weight in zip(samples, weights, strict=True)]
    rates = [100 * sample.sums.success.sum() / sample.sums.resolved.sum() for sample in samples]
    columns = (
        Text("source", "Source", [*(sample.name for sample in samples), "Census"]),
        Text("file", "File", [*(sample.file for sample in samples), study.census.file]),
        Numbers(
            "rows-read", "Rows read", np.array([*(sample.rows for sample in samples), study.census.rows], float), 0
        ),
        Numbers("records-used", "Records used", np.array([*(sample.records.n.sum() for sample in samples), count]), 0),
        Numbers("weighted-total", "Weighted total", np.array([*weights, count]), 0),
        Numbers("unresolved", "Unresolved (%)", np.array([*unresolved, np.nan]), 1, missing="–"),
        Numbers("matched-or-correct", "Matched or correct (%)", np.array([*rates, np.nan]), 1, missing="–"),
    )
    clusters, groups = counted(study.clusters, "cluster"), counted(study.groups, "jackknife group")
    finding = (f"{clusters}. " if study.spec.variance.method == "stratified" else f"{clusters} in {groups}. ") + (
        f"{100 * study.census_defined.sum() / study.census_covered.sum():.1f}% of the census"
        f"{' in scope' if study.spec.census.out_of_scope else ''} is data-defined."
    )
    return Table("What was loaded", "Percentages are weighted.", columns, finding=finding)


@exhibit("covariates")
def covariates_table(study: Study) -> Table:
    p, e = (study.samples[which].extras if which in study.samples else () for which in ("p", "e"))
    census_only = study.spec.census_only
    roles: dict[str, tuple[Covariate, ...]] = {
        "continuous": study.space.scales,
        "categorical": tuple(factor for factor in study.space.factors if factor.name not in census_only),
        "census and E sample": tuple(factor for factor in study.space.factors if factor.name in census_only),
        "both samples only": tuple(factor for factor in e if factor in p),
        "E sample only": tuple(factor for factor in e if factor not in p),
        "P sample only": tuple(factor for factor in p if factor not in e),
    }
    rows = [(role, axis) for role, axes in {**roles, "area": study.census.areas}.items() for axis in axes]
    tables = {name: level.file for name, level in study.spec.geography.items() if level.file}
    columns = (
        Text("column", "Column", [*(study.label(axis.name) for _, axis in rows), *map(study.label, tables)]),
        Text("role", "Role", [role for role, _ in rows] + ["area"] * len(tables)),
        Text("values", "Values", [*(_values(axis) for _, axis in rows), *(f"in {file}" for file in tables.values())]),
    )
    caption = f"The categorical covariates cross into {counted(study.space.cells, 'cell')}."
    return Table("Covariates and areas", caption, columns)


@exhibit("headline", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.CURVE_MARGINS)
def headline_figure(study: Study, choices: Choices = DEFAULTS) -> Figure:
    estimates = undercounts(study, [Grouping()], choices)
    series, rows = [], [method.label for method in estimates.undercount]
    for place, (method, values) in enumerate(estimates.undercount.items()):
        ends = ends_of(values[0], estimates.margins[method], choices)
        series.append(
            Series(method.name, method.label, method.style, "points", values[0], np.array([float(place)]), **ends)
        )
    for kind, values in estimates.truths.items():
        series.append(Series(kind, TRUTHS[kind], STYLES[kind], "points", values, np.array([float(len(rows))])))
        rows.append(TRUTHS[kind])
    caption = (
        f"Net, as a share of the {study.spec.population}; {estimates.sign.reading}. "
        f"{lines_in_words(choices)}{estimates.rules} {unseen_errors(study)}"
    ).strip()
    panel = Panel(Axis(estimates.sign.axis), Axis(), tuple(series))
    return Figure(
        f"Overall {estimates.sign.name.lower()}",
        caption,
        (panel,),
        rows=tuple(rows),
        notices=estimates.notices,
        methods=estimates.methods,
    )


@exhibit("headline-table", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.CURVE_MARGINS)
def headline_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    overall = undercounts(study, [Grouping()], choices)
    estimates, percents = (np.hstack(list(by.values())) for by in (overall.estimate, overall.undercount))
    of_counts = of_percents = None
    if choices.margins:
        of_counts = np.concatenate([population_margins(fit, Grouping()).margin for fit in overall.fits.values()])
        of_percents = np.concatenate([own.margin for own in overall.margins.values()])
    columns = (
        Text("method", "Method", [method.label for method in overall.estimate]),
        replace(
            overall.column("estimate", f"Estimated {study.spec.population}", estimates, 0),
            marked=None,
            margins=of_counts,
        ),
        replace(overall.column("undercount", f"{overall.sign.name} (%)", percents), marked=None, margins=of_percents),
    )
    caption = f"{overall.sign.statement} {cells_in_words(choices)}{overall.rules}"
    units = "" if study.spec.counts_people else f" {study.spec.units}"
    finding = f"The census counted {overall.census[0]:,.0f}{units}."
    return Table(
        f"{study.spec.population.capitalize()} and {overall.sign.name.lower()} by each method",
        caption,
        columns,
        finding=finding,
        notices=overall.notices,
        methods=overall.methods,
    )


def _values(axis: Covariate) -> str:
    if isinstance(axis, Scale):
        return f"{counted(len(axis), 'bin' if axis.binned else 'value')} from {axis.text(0)} to {axis.text(-1)}"
    return listing(axis.levels, 10)
