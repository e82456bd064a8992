"""What the figures of areas start from."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.rates.local.bandwidths import Smoothings
from undercount.study.model import Study
from undercount.study.spec.accuracy import Sign
from undercount.support.arrays import Floats, Ints
from undercount.totals.areas.geography import areas_of
from undercount.totals.domains import support
from undercount.totals.estimates import Totals
from undercount.totals.fit import Fit, fit
from undercount.totals.sign import convention
from undercount.totals.truth import true_totals

SYMBOLS = {"record": "û₁", "cell": "û₂", "stratum": "û"}


@dataclass(frozen=True, eq=False)
class AreaValues:
    """Undercounts (rows, areas) and their truth, in the sign convention asked for."""

    labels: list[str]
    values: Floats
    truth: Floats | None
    support: Floats
    notices: tuple[str, ...]


def fitted(study: Study, method: str, smoothing: Smoothings) -> Fit:
    return replace(fit(study, method), smoothing=smoothing)


def remarks(totals: Totals) -> tuple[str, ...]:
    return (*(f"{fault.problem} {fault.remedy}" for fault in totals.faults), *totals.notices)


def level_support(study: Study, areas: str) -> Floats:
    geography = areas_of(study, areas)
    return support(study, geography.grouping)[geography.shown]


def area_values(
    study: Study, areas: str, method: str, rule: str | None, smoothing: Smoothings, sign: Sign | None
) -> AreaValues:
    geography, factor = areas_of(study, areas), convention(study, sign).factor
    totals, truth = (
        fitted(study, method, smoothing).totals(geography.grouping, rule),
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
