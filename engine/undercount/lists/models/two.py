"""Wolter's (1983) models for two lists. Cell 11 is his x₁₁, 10 is x₁₂ (first list only) and 01 is x₂₁."""

from dataclasses import replace

import numpy as np

from undercount.lists.models.formulas import Formula
from undercount.lists.models.loglinear import design_of
from undercount.lists.models.results import Estimate, check_ratio
from undercount.lists.overlaps import NO_OVERLAP, Overlaps
from undercount.support.arrays import Floats
from undercount.support.messages import Audience, note, warning

FAMILY = "two-list"

M_0 = Formula(
    FAMILY,
    "M_0",
    "The lists are independent, with one capture probability for both.",
    "10+01 10+01",
    "11+11+11+11",
    design=np.array([[1.0, 0], [1, 1], [1, 1], [1, 2]]),
)
M_B = Formula(
    FAMILY,
    "M_b",
    "A first capture is as likely on either list; being on the first changes the chance of the second.",
    "01 01",
    "11+10-01",
)
M_T = Formula(
    FAMILY,
    "M_t",
    "The lists are independent, each with its own capture probability (Petersen; the dual-system estimate).",
    "10 01",
    "11",
    design=design_of((), 2),
)
CHAPMAN = Formula(FAMILY, "Chapman", "As M_t, corrected for its bias when matches are few.", "10 01", "11", plus=1)

# What a model is called once it is summed over strata.
STRATIFIED = {
    "M_0": ("M_h", "M_0 holds within each stratum."),
    "M_t": ("M_th", "M_t holds within each stratum."),
}


def two_list_estimates(overlaps: Overlaps, level: float, theta: float | None = None) -> list[Estimate]:
    estimates = [two_list(formula, overlaps, level) for formula in (M_0, M_B, M_T, CHAPMAN)]
    return estimates if theta is None else [*estimates, two_list(m_tb(theta), overlaps, level)]


def m_tb(theta: float) -> Formula:
    check_ratio("The cross-product ratio θ", theta)
    assumption = f"The cross-product ratio of the two lists is θ = {theta:g}."
    return replace(M_T, model="M_tb", assumption=assumption, times=theta)


def two_list(formula: Formula, overlaps: Overlaps, level: float) -> Estimate:
    _, second_only, first_only, both = counts = overlaps.cells[0]
    first, second, blank = both + first_only, both + second_only, formula.blank(overlaps)
    # M_t needs only the first list's total and the match rate, so the scale of a survey's weights cannot upset it.
    if overlaps.flaw and (formula is not M_T or np.isnan(counts).any()):
        return blank.failing(overlaps.flaw)
    if formula is M_B and second_only >= first:
        return blank.failing(
            warning(
                "second-list-too-large",
                "As many or more are on the second list alone as on the first list (x₂₁ ≥ x₁₊).",
            )
        )
    if formula is not M_B and both <= 0:
        return blank.failing(NO_OVERLAP)
    variance = None
    if formula is CHAPMAN:
        variance = (first + 1) * (second + 1) * first_only * second_only / ((both + 1) ** 2 * (both + 2))
    estimate = formula.estimate(overlaps, level, variance)
    if formula is CHAPMAN and overlaps.scheme:
        estimate = estimate.noting(
            note(
                "chapman-on-weights",
                "The correction adds 1 to weighted totals, so it does not remove the bias of sampling.",
                audience=Audience.READER,
            )
        )
    if overlaps.flaw or not estimate.estimate > 0:
        return estimate
    size = estimate.estimate
    if formula is M_0:
        facts = dict.fromkeys(("p_first", "p_second"), (first + second) / (2 * size))
    elif formula is M_B:
        facts = {"p_first": first / size, "p_second": first / size, "p_recapture": both / first}
    else:
        facts = {"p_first": first / size, "p_second": second / size}
    return replace(estimate, facts=facts)


def heterogeneity_bias(sizes: Floats, first: Floats, second: Floats) -> float:
    """The leading bias of M_t (section 2.6), for groups of these sizes and capture probabilities on each list."""
    means = np.average(first, weights=sizes) * np.average(second, weights=sizes)
    covariance = np.average(first * second, weights=sizes) - means
    return float(-sizes.sum() * covariance / (covariance + means))
