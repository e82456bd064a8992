"""The clusters that move the national figure most, and the table of them all."""

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.clusters.rates import ASPECTS, OUTLIERS
from undercount.exhibits.margins import confidence
from undercount.exhibits.registry import Shows, exhibit
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.margins.full import undercount_margins
from undercount.totals.results.cluster_table import cluster_table
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention

_INFLUENCE = (
    "Influence is the change in the national figure, in points, if the cluster is left out of both samples and the "
    "other weights stay as they are. It is approximate, since the method is not fitted again."
)
_HEADERS: dict[Which, tuple[str, str]] = {"p": ("P records", "Matched (%)"), "e": ("E records", "Correct (%)")}
_MOST_DRAWN = 10


@exhibit("cluster-influence", ASPECTS | Aspect.SIGN, shows=Shows.DERIVED)
def influence_figure(study: Study, choices: Choices = DEFAULTS) -> Figure:
    fit, signed = Fit(study, choices), convention(study, choices.sign)
    table, margin = cluster_table(fit), undercount_margins(fit, Grouping()).margin[0]
    change, whole = signed.factor * table.change[:_MOST_DRAWN], signed.factor * table.undercount
    rows = np.arange(len(change), dtype=np.float64)
    bars = Series("influence", "", fit.method.style, "bars", change, rows, bar_width=0.6)
    finest = list(table.areas.values())[-1:]
    finding = (
        f"Without cluster {table.names[0]}, the {signed.name.lower()} would be about {fixed(whole + change[0], 2)}% "
        f"instead of {fixed(whole, 2)}%."
    )
    if np.isfinite(margin):
        finding += f" Its {confidence(choices)} margin is {fixed(margin, 2)} points."
    return Figure(
        "The clusters that move the national figure most",
        f"{fit.method.label}. {_INFLUENCE}",
        (
            Panel(
                Axis(f"Change in the {signed.name.lower()} without the cluster (points)", reference=0), Axis(), (bars,)
            ),
        ),
        rows=tuple(
            f"{name} ({areas[0]})" if any(areas) else name for name, *areas in zip(table.names, *finest, strict=True)
        )[:_MOST_DRAWN],
        finding=finding,
        notices=table.notices,
        methods=(fit.method.subject,),
        confidential=True,
    )


@exhibit("cluster-table", ASPECTS | Aspect.SIGN, shows=Shows.DERIVED)
def every_cluster_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    fit, signed = Fit(study, choices), convention(study, choices.sign)
    table = cluster_table(fit)
    columns: list[Text | Numbers] = [Text("cluster", "Cluster", table.names)]
    columns += [Text(f"in-{level}", study.label(level), areas) for level, areas in table.areas.items()]
    for which, own in table.samples.items():
        (records, rate), marks = _HEADERS[which], np.where(own.is_outlier, "†", "").tolist()
        columns += [
            Numbers(f"{which}-records", records, own.records, 0),
            Numbers(f"{which}-rate", rate, 100 * own.rate, 1, missing="–", remarks=marks),
            Numbers(f"{which}-expected", f"Expected {rate.lower()}", 100 * own.expected, 1, missing="–"),
        ]
    columns.append(Numbers("influence", "Influence", signed.factor * table.change, 3))
    return Table(
        "Every cluster, from the most influential down",
        f"{fit.method.label}. † marks an outlier. {OUTLIERS} {signed.statement} {_INFLUENCE}",
        tuple(columns),
        notices=table.notices,
        methods=(fit.method.subject,),
        confidential=True,
    )
