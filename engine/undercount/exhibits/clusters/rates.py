"""Each cluster's rate against what was expected of it and against its size, with the outliers named."""

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.exhibits.findings.finding import in_words
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.study.model import RATE_NAMES, SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import counted, refuse
from undercount.support.style import Style
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.results.cluster_table import cluster_table
from undercount.totals.results.fit import Fit

ASPECTS = Aspect.ONE_METHOD | Aspect.LEVEL | Aspect.CURVE_MARGINS
OUTLIERS = (
    "The expected rate is what the fitted rates give the cluster's own resolved records. An outlier is further from it "
    "than chance and the usual differences between clusters explain."
)
_OUTLIER = Style("#B2182B", marker="diamond", grey="#000000")
_MOST_NAMED = 8
_ACROSS, _DOWN = 38, 17  # how many letters, and how many lines of them, a panel holds on a page


@exhibit("cluster-rates", ASPECTS, shows=Shows.DERIVED)
def rates_figure(study: Study, which: Which = "p", choices: Choices = DEFAULTS) -> Figure:
    fit = Fit(study, choices)
    table = cluster_table(fit)
    if which not in table.samples:
        raise refuse(f"The study has no {SAMPLE_NAMES[which]} with clusters.", "Ask for the other sample.")
    own, name = table.samples[which], RATE_NAMES[which]
    rate, expected = 100 * own.rate, 100 * own.expected
    farthest = np.argsort(-np.abs(rate - expected), kind="stable")
    outliers, others = farthest[own.is_outlier[farthest]], np.flatnonzero(~own.is_outlier & (own.records > 0))
    hover = [", ".join(filter(None, parts)) for parts in zip(table.names, *table.areas.values(), strict=True)]

    def panel(title: str, x: Floats, y: Floats, across: Axis, up: Axis, *lines: Series) -> Panel:
        kinds = (("clusters", "Cluster", PALETTE[5], others), ("outliers", "Outlier", _OUTLIER, outliers))
        points = [
            Series(key, label, style, "points", x[rows], y[rows], text=tuple(hover[row] for row in rows))
            for key, label, style, rows in kinds
            if len(rows)
        ]
        return Panel(across, up, (*points, *lines, *_names(table.names, x, y, outliers[:_MOST_NAMED])), title)

    ends = np.array([np.nanmin(expected), np.nanmax(expected)])
    equal = Series("as-expected", "As expected", STYLES["census"], "line", ends, ends)
    sizes = np.where(own.records > 0, own.records, np.nan)
    named = [
        f"cluster {table.names[row]} ({rate[row]:.0f}% against {expected[row]:.0f}%)" for row in outliers[:_MOST_NAMED]
    ]
    if len(outliers) > _MOST_NAMED:
        named.append(f"{len(outliers) - _MOST_NAMED:,} more")
    among = counted(len(outliers) + len(others), "cluster")
    return Figure(
        f"Each cluster's {name}",
        f"{fit.method.label}. {OUTLIERS}",
        (
            panel(
                "Against what was expected", expected, rate, Axis(f"Expected {name} (%)"), Axis("Observed (%)"), equal
            ),
            panel(
                "Against its size",
                sizes,
                rate - expected,
                Axis("Resolved records"),
                Axis("Observed less expected (points)", reference=0),
            ),
        ),
        columns=2,
        finding=f"Among {among}, the {name} is far from what was expected in {in_words(named)}."
        if named
        else f"Of {among}, none has a {name} far from what was expected.",
        notices=table.notices,
        methods=(fit.method.subject,),
        confidential=True,
    )


def _names(names: list[str], x: Floats, y: Floats, rows: Ints) -> list[Series]:
    """A name over or under each of these points, unless it would cover another of them or its name."""
    letter, line = (np.nanmax(x) - np.nanmin(x)) / _ACROSS, (np.nanmax(y) - np.nanmin(y)) / _DOWN
    taken, placed = [(x[row], y[row], letter / 2) for row in rows], []
    for row in rows:
        half = letter * (len(names[row]) + 1) / 2
        centre = float(np.clip(x[row], np.nanmin(x) + half - letter, np.nanmax(x) - half + letter))
        for height in (y[row] + line, y[row] - line):
            if all(abs(centre - at) > half + wide or abs(height - up) > 0.9 * line for at, up, wide in taken):
                taken.append((centre, height, half))
                placed.append((centre, height, names[row]))
                break
    if not placed:
        return []
    across, up, text = zip(*placed, strict=True)
    return [Series("outliers", "", _OUTLIER, "labels", np.array(across), np.array(up), text=text)]
