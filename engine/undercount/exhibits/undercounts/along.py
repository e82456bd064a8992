"""Undercounts along a continuous covariate: the paper's Figure 5, and where the methods differ."""

import itertools
from dataclasses import replace
from typing import Literal

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.exhibits.margins import (
    band_in_words,
    confidence,
    ends_of,
)
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import TRUTHS, undercounts, unseen_errors
from undercount.study.model import Study
from undercount.study.space import Scale
from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.support.style import Style
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.methods import method_named

_SPARSE_COUNT = 50  # census records at one value


def scale_named(study: Study, covariate: str) -> Scale:
    if not isinstance(scale := study.space.axis(covariate), Scale):
        raise refuse(f"The study has no continuous covariate {covariate!r}.", "Choose another.")
    return scale


def is_sparse(study: Study, covariate: str) -> bool:
    """Whether so few are counted at some values that their make-up jumps about, and a line would be a scribble."""
    counts = domains_of(study, Grouping.of(covariate)).total("total")
    return bool(study.space.cells > 1 and np.quantile(counts, 0.25) < _SPARSE_COUNT)


@exhibit("profile", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS)
def profile_figure(study: Study, covariate: str, choices: Choices = DEFAULTS, differences: bool = True) -> Figure:
    """Figure 5: the undercount at each value of a continuous covariate, and below it the methods' `differences`."""
    scale = scale_named(study, covariate)
    estimates = undercounts(study, [Grouping.of(covariate)], choices)
    x = scale.values[domains_of(estimates.study, Grouping.of(scale.name)).codes[0]]
    along = Axis(study.label(scale.name), range=(x[0] - 0.01 * scale.span, x[-1] + 0.01 * scale.span or 1))

    joined: Literal["line", "points"] = "points" if is_sparse(study, scale.name) else "line"

    def line(key: str, name: str, style: Style, values: Floats) -> Series:
        return Series(key, name, style, joined, x, values[0], support=estimates.support)

    levels = [line(method.name, method.label, method.style, values) for method, values in estimates.undercount.items()]
    banded = next(iter(estimates.undercount))
    if banded.smooths or choices.margins:
        levels[0] = replace(levels[0], **ends_of(levels[0].y, estimates.margins[banded], choices))
    levels += [Series(kind, TRUTHS[kind], STYLES[kind], joined, x, values) for kind, values in estimates.truths.items()]
    gaps = []
    styles = itertools.cycle((*PALETTE, STYLES["chosen"]))
    for (pair, values), style in zip(estimates.differences.items() if differences else (), styles, strict=False):
        clear = np.abs(values[0]) > estimates.margin(values)
        gaps += [
            line(pair.key, pair.label, replace(style, width=1.2), values),
            Series(pair.key, pair.label, style, "points", x[clear], values[0, clear], support=estimates.support[clear]),
        ]
    panels = [Panel(along, Axis(f"{estimates.sign.formula}, %", reference=0), tuple(levels), estimates.sign.name)]
    if gaps:
        panels.append(
            Panel(along, Axis("Difference (points)", reference=0), tuple(gaps), "Differences between methods")
        )
    parts = [band_in_words(choices, banded.label) if levels[0].intervals else ""]
    if gaps:
        parts.append(f"Below, a marker shows where two methods differ at the {100 * estimates.level:g}% level.")
    parts += [estimates.paired_rules if gaps else estimates.rules, unseen_errors(study)]
    caption = " ".join(part.strip() for part in parts if part)
    return Figure(
        f"{estimates.sign.name} by {along.label}",
        caption,
        tuple(panels),
        notices=estimates.notices,
        methods=estimates.methods,
    )


@exhibit("profile-differences", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL, shows=Shows.DERIVED)
def differences_figure(study: Study, covariate: str, against: str, choices: Choices = DEFAULTS) -> Figure:
    """Each pair that the method `against` is in, on one scale."""
    scale = scale_named(study, covariate)
    estimates, method = undercounts(study, [Grouping.of(covariate)], choices), method_named(against)
    pairs = {pair: values for pair, values in estimates.differences.items() if method in pair}
    if not pairs:
        raise refuse(
            f"No other method on show can be set against {method.label}.", "Show more methods, or choose another."
        )
    x, sparse = scale.values[domains_of(study, Grouping.of(covariate)).codes[0]], is_sparse(study, covariate)
    ends = np.concatenate(
        [values[0] + side * estimates.margin(values) for values in pairs.values() for side in (-1, 1)]
    )
    reach = 1.1 * float(np.nanmax(np.abs([*ends, *(gap for values in pairs.values() for gap in values[0])]), initial=0))
    height, panels = Axis("Difference (points)", range=(-reach, reach) if reach else None, reference=0), []
    for pair, values in pairs.items():
        gap, margin = values[0], estimates.margin(values)
        series = Series(
            "estimate",
            "",
            PALETTE[0],
            "points" if sparse else "line",
            x,
            gap,
            gap - margin,
            gap + margin,
            support=estimates.support,
        )
        note = f"Clear of zero at {np.sum(np.abs(gap) > margin):,} of {np.isfinite(margin).sum():,} values"
        panels.append(Panel(Axis(study.label(covariate)), height, (series,), pair.label, note))
    return Figure(
        f"Differences between methods by {study.label(covariate)}",
        f"Where the {confidence(choices)} interval clears zero, the two differ by more than sampling explains. "
        f"Each interval holds for one value alone, so chance clears some.{estimates.paired_rules}",
        tuple(panels),
        columns=2 if len(panels) == 4 else 3,
        notices=estimates.notices,
        methods=estimates.methods,
    )
