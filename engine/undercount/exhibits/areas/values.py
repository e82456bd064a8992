"""What the figures of areas start from."""

from dataclasses import dataclass

import numpy as np

from undercount.study.model import Study
from undercount.support.arrays import Floats, Ints
from undercount.totals.areas.geography import areas_of
from undercount.totals.choices import Choices
from undercount.totals.domains import support
from undercount.totals.estimates import Totals
from undercount.totals.fit import Fit
from undercount.totals.sign import convention
from undercount.totals.truth import true_totals


@dataclass(frozen=True, eq=False)
class AreaValues:
    """Undercounts (rows, areas) and their truth, in the sign convention asked for."""

    labels: list[str]
    values: Floats
    truth: Floats | None
    support: Floats
    notices: tuple[str, ...]


def remarks(totals: Totals) -> tuple[str, ...]:
    return (*(f"{fault.problem} {fault.remedy}" for fault in totals.faults), *totals.notices)


def level_support(study: Study, areas: str) -> Floats:
    geography = areas_of(study, areas)
    return support(study, geography.grouping)[geography.shown]


def area_values(study: Study, areas: str, choices: Choices) -> AreaValues:
    geography, factor = areas_of(study, areas), convention(study, choices.sign).factor
    totals, truth = (
        Fit(study, choices).totals(geography.grouping, choices.rule),
        true_totals(study, geography.grouping),
    )
    return AreaValues(
        geography.labels,
        factor * totals.undercount[:, geography.shown],
        None if truth is None else factor * truth.undercount[0, geography.shown],
        level_support(study, areas),
        tuple(dict.fromkeys((*geography.notices, *remarks(totals)))),
    )


def extremes(values: Floats, most: int) -> tuple[Ints, str]:
    """From the highest down; of a long list, the `most` at each end, with a sentence that says so."""
    order = np.argsort(-values, kind="stable")
    if len(order) <= 2 * most:
        return order, ""
    known = int(np.isfinite(values).sum())
    order = np.concatenate([order[:most], order[known - most : known]]) if known > 2 * most else order[: 2 * most]
    return order, f"The {most} highest and {most} lowest of {len(values):,} are drawn; the table has them all. "
