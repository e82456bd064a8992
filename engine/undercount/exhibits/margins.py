"""How an estimate's margins are drawn and described, the same in every exhibit."""

from typing import Any

from undercount.support.arrays import Floats
from undercount.totals.choices import Choices
from undercount.totals.margins import Margins


def ends_of(value: Floats, margins: Margins, choices: Choices) -> dict[str, Any]:
    """The intervals of a `Series`. With full margins, the jackknife's lies inside."""
    ends = {"low": value - margins.margin, "high": value + margins.margin}
    if choices.margins:
        ends |= {"inner_low": value - margins.jackknife, "inner_high": value + margins.jackknife}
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
