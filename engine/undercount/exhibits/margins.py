"""How an estimate's margins are drawn and described, the same in every exhibit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from undercount.drawing.table import Numbers
from undercount.support.arrays import Flags, Floats
from undercount.totals.areas.sample_sizes import without_sample
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.margins.full import Margins, population_margins, undercount_margins
from undercount.totals.results.fit import Fit


def margins_by_group(fit: Fit, groupings: Sequence[Grouping], of_totals: bool = False) -> Margins:
    """Of the undercounts, or else of the totals, with the groupings end to end."""
    measure = population_margins if of_totals else undercount_margins
    return Margins.stacked([measure(fit, grouping) for grouping in groupings])


def with_margins(column: Numbers, fit: Fit, groupings: Sequence[Grouping], of_totals: bool = False) -> Numbers:
    """A column of the fit's undercounts or totals, with full margins if it asks for them. Any stars rest on those."""
    if not fit.choices.margins:
        return column
    margin = margins_by_group(fit, groupings, of_totals).margin
    marked = None if column.marked is None else stars(column.values, margin, fit, groupings)
    return replace(column, margins=margin, marked=marked)


def stars(values: Floats, margin: Floats, fit: Fit, groupings: Sequence[Grouping]) -> Flags:
    """Which of these groups' figures lie beyond their margins. A group in an area with no sample gets no star."""
    return np.asarray((np.abs(values) > margin) & ~without_sample(fit, groupings))


def ends_of(
    value: Floats, margins: Margins, choices: Choices, possible: tuple[float, float] = (-np.inf, np.inf)
) -> dict[str, Any]:
    """The intervals of a `Series`. A full margin has the jackknife's inside it, and both end at what is `possible`."""
    ends = {"low": value - margins.margin, "high": value + margins.margin}
    if choices.margins:
        ends |= {"inner_low": value - margins.jackknife, "inner_high": value + margins.jackknife}
        return {name: end.clip(*possible) for name, end in ends.items()}
    return ends


def confidence(choices: Choices) -> str:
    return f"{100 * (1 - choices.level):g}%"


def cells_in_words(choices: Choices) -> str:
    if choices.margins:
        return (
            f"After ± is the full {confidence(choices)} margin, and in brackets the standard error of sampling alone."
        )
    return "Jackknife standard errors, of sampling alone, are in brackets."


def lines_in_words(choices: Choices) -> str:
    if choices.margins:
        return f"Thin lines are full {confidence(choices)} margins, and thick ones the jackknife's, of sampling alone."
    return f"Lines are {confidence(choices)} jackknife intervals, of sampling alone."


def band_in_words(choices: Choices, whose: str) -> str:
    if choices.margins:
        return f"The pale band is {whose}'s full {confidence(choices)} margin, and the darker one sampling alone."
    return f"The band is {whose}'s pointwise {confidence(choices)} jackknife interval, of sampling alone."
