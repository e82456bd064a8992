"""Griffin's (2014) ten estimators. A history's digits are the census C, the survey P and the administrative list A."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from undercount.lists.models.formulas import Formula
from undercount.lists.models.loglinear import design_of
from undercount.lists.models.results import Estimate, check_ratio, normal_point, not_estimable
from undercount.lists.overlaps import Overlaps
from undercount.support.arrays import Floats, divide
from undercount.support.errors import refuse
from undercount.support.messages import Audience, Message, note

FAMILY = "triple-system"
_CP, _CA, _PA = 0b110, 0b101, 0b011


def _log_linear(model: str, assumption: str, top: str, bottom: str, *terms: int) -> Formula:
    return Formula(FAMILY, model, assumption, top, bottom, design=design_of(terms, 3))


ESTIMATORS = (
    _log_linear("1 {CP, PA}", "C and A are independent, given P.", "001 100", "101", _CP, _PA),
    _log_linear("2 {CP, CA}", "P and A are independent, given C.", "001 010", "011", _CP, _CA),
    _log_linear("3 {CA, PA}", "C and P are independent, given A.", "010 100", "110", _CA, _PA),
    _log_linear("4 {A, CP}", "A is independent of C and P together.", "001 110+100+010", "111+101+011", _CP),
    # The paper prints 011 above the line, where symmetry with 4 and 6 needs 101.
    _log_linear("5 {P, CA}", "P is independent of C and A together.", "010 101+001+100", "111+011+110", _CA),
    _log_linear("6 {C, PA}", "C is independent of P and A together.", "100 011+001+010", "111+101+110", _PA),
    _log_linear(
        "7 {CP, CA, PA}",
        "The odds ratio of C and P is the same off A as on it.",
        "111 001 100 010",
        "011 101 110",
        *(_CP, _CA, _PA),
    ),
    Formula(
        FAMILY,
        "8 Zaslavsky-Wolfgang 1",
        "A covers those on neither C nor P as well as those on just one of them.",
        "001 100+010",
        "101+011",
    ),
    Formula(
        FAMILY,
        "9 Zaslavsky-Wolfgang 2",
        "The odds ratio of C and P is the same in the whole population as on A.",
        "001 111 011+010 101+100",
        "011 101 111+110",
        less="001",
    ),
    Formula(
        FAMILY, "10 Dual system", "C and P are independent; A is not used.", "101+100 011+010", "111+110", less="001"
    ),
)


@dataclass(frozen=True)
class OddsRatio:
    ratio: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    messages: tuple[Message, ...] = ()

    @property
    def note(self) -> str:
        """The text of its messages, for a table's column of notes."""
        return " ".join(message.text for message in self.messages)


def triple_system(counts: ArrayLike, interaction: float = 1.0) -> Floats:
    """Griffin's ten estimates of the population, (..., 10), for `counts` (..., 8). NaN where one divides by zero.

    The last axis runs 000, 001, 010, ..., 111 in the order C, P, A. Cell 000 is ignored, so a simulation may leave
    the truth in it. `interaction` is as in `estimator_7`.
    """
    cells = np.asarray(counts, np.float64)
    if cells.shape[-1:] != (8,):
        raise refuse(f"The counts have the shape {cells.shape}.", "Give 8 cells on the last axis: 000, 001, ..., 111.")
    if len(negative := np.argwhere(cells[..., 1:] < 0)):
        raise refuse(f"A count for {negative[0, -1] + 1:03b} is negative.", "Give counts that are zero or more.")
    return np.stack([formula.size(cells) for formula in _estimators(interaction)], axis=-1)


def triple_estimates(overlaps: Overlaps, level: float, interaction: float = 1.0) -> list[Estimate]:
    return [triple(formula, overlaps, level) for formula in _estimators(interaction)]


def estimator_7(interaction: float) -> Formula:
    """With the odds ratio of C and P off the administrative list taken as `interaction` times that on it."""
    check_ratio("The three-way interaction", interaction)
    if interaction == 1:
        return ESTIMATORS[6]
    assumption = f"The odds ratio of C and P off A is {interaction:g} times that on it."
    return replace(ESTIMATORS[6], assumption=assumption, times=interaction)


def triple(formula: Formula, overlaps: Overlaps, level: float) -> Estimate:
    counts = overlaps.cells[0]
    if overlaps.flaw and (formula is not ESTIMATORS[9] or np.isnan(counts).any()):  # 10 is M_t, which needs no A
        return formula.blank(overlaps).failing(overlaps.flaw)
    needed = formula.bottom if overlaps.flaw else f"{formula.bottom} {formula.top}"
    if cause := formula.empty_factor(needed, counts):
        return formula.blank(overlaps).failing(cause)
    return formula.estimate(overlaps, level)


def odds_within(overlaps: Overlaps, level: float) -> OddsRatio:
    """The odds ratio of C and P among those on A, where all four cells are seen. The interval is for its logarithm."""
    cells, scheme = overlaps.cells[:, [0b111, 0b001, 0b101, 0b011]], overlaps.scheme
    if cause := overlaps.flaw or ESTIMATORS[6].empty_factor("111 001 101 011", overlaps.cells[0]):
        return OddsRatio(messages=(not_estimable(cause),))
    logs = np.log(divide(cells, np.where(cells > 0, 1.0, 0.0))) @ np.array([[1.0], [1], [-1], [-1]])
    if scheme:
        se, margin = scheme.standard_error(logs)[0], scheme.margin(logs, level)[0]
    else:
        se = math.sqrt((1 / cells).sum())
        margin = normal_point(level) * se
    ratio, messages = math.exp(logs[0, 0]), []
    if math.isnan(margin):
        messages.append(
            note(
                "odds-without-interval", "No interval: the replicates give no standard error.", audience=Audience.READER
            )
        )
    return OddsRatio(ratio, ratio * se, ratio * math.exp(-margin), ratio * math.exp(margin), tuple(messages))


def _estimators(interaction: float) -> tuple[Formula, ...]:
    return (*ESTIMATORS[:6], estimator_7(interaction), *ESTIMATORS[7:])
