"""What the figures of areas start from."""

from dataclasses import dataclass

import numpy as np

from undercount.drawing.table import Numbers
from undercount.exhibits.notices import totals_notices
from undercount.study.model import Study
from undercount.support.arrays import Flags, Floats, Ints
from undercount.support.errors import UndercountError
from undercount.support.messages import Message, merged
from undercount.totals.areas.levels import level_of_effects
from undercount.totals.areas.sample_sizes import without_sample, without_sample_notices
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import support
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.sums import SYMBOLS
from undercount.totals.groups.truth import true_totals
from undercount.totals.margins.full import Margins, undercount_margins
from undercount.totals.margins.reference import reference_totals
from undercount.totals.official.keeping import kept
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention
from undercount.variance.replicates import replicates_of

AREA_EFFECTS = (
    "Area effects come from a logistic model of each cluster's nonmatches and erroneous enumerations, against what the "
    "fitted rates expect of it. Areas, strata and clusters have effects with heavy tails, so a cluster that the census "
    "lost is not charged to its own area alone. The factors are raked to the national estimate of every group."
)


@dataclass(frozen=True, eq=False)
class AreaValues:
    """Undercounts (rows, areas) and their truth, in the sign convention asked for.

    If full margins are asked for and the areas' own error is `unmeasured`, they have no margin of any kind.
    """

    labels: list[str]
    values: Floats
    errors: Floats  # of sampling alone
    margins: Margins
    unmeasured: bool
    truth: Floats | None
    support: Floats
    estimator: str  # in words
    method_note: str
    notices: tuple[Message, ...]
    tested: Flags  # false for an area with no sample

    @property
    def clear(self) -> Flags:
        """Of zero."""
        return np.asarray(self.tested & (np.abs(self.values[0]) > self.margins.margin))

    def column(self, key: str, header: str, choices: Choices) -> Numbers:
        if self.unmeasured:
            return Numbers(key, header, self.values[0])
        margins = self.margins.margin if choices.margins else None
        return Numbers(key, header, self.values[0], 2, self.errors, self.clear, margins=margins)


def level_support(study: Study, areas: str) -> Floats:
    geography = areas_of(study, areas)
    return support(study, geography.grouping)[geography.shown]


def area_values(study: Study, areas: str, choices: Choices) -> AreaValues:
    geography, factor, fit = areas_of(study, areas), convention(study, choices.sign).factor, Fit(study, choices)
    totals, truth, shown = fit.totals(geography.grouping), true_totals(study, geography.grouping), geography.shown
    margins, unmeasured = undercount_margins(fit, geography.grouping), choices.margins and not _has_margins(fit, areas)
    widths = [np.where(unmeasured, np.nan, part[shown]) for part in (margins.margin, margins.jackknife, margins.rmse)]
    values, effects = (
        factor * totals.undercount[:, shown],
        level_of_effects(fit, areas) if choices.area_effects else None,
    )
    moved = ""
    if effects:
        moved = " with area effects" if effects == areas else f" with the effect of each {study.label(effects)}"
    return AreaValues(
        geography.labels,
        values,
        replicates_of(study).standard_error(values),
        Margins(widths[0], widths[1], widths[2]),
        unmeasured,
        None if truth is None else factor * truth.undercount[0, shown],
        level_support(study, areas),
        f"{fit.method.label}{moved}, {SYMBOLS[fit.rule()]}",
        AREA_EFFECTS if effects else "",
        merged(
            [
                *geography.notices,
                *totals_notices(totals),
                *margins.notices,
                *without_sample_notices(fit, geography.grouping),
            ]
        ),
        ~without_sample(fit, [geography.grouping])[shown],
    )


@kept
def is_unmeasured(study: Study, areas: str, choices: Choices) -> bool:
    return area_values(study, areas, choices).unmeasured


def _has_margins(fit: Fit, areas: str) -> bool:
    try:
        return bool(np.isfinite(reference_totals(fit, areas_of(fit.study, areas).grouping).variance).any())
    except UndercountError:
        return False


def extremes(values: Floats, most: int) -> tuple[Ints, str]:
    """From the highest down; of a long list, the `most` at each end, with a sentence that says so."""
    order = np.argsort(-values, kind="stable")
    if len(order) <= 2 * most:
        return order, ""
    known = int(np.isfinite(values).sum())
    order = np.concatenate([order[:most], order[known - most : known]]) if known > 2 * most else order[: 2 * most]
    return order, f"The {most} highest and {most} lowest of {len(values):,} are drawn; the table has them all. "
