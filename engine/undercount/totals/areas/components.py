"""Components of coverage: what the net undercount is the balance of."""

from dataclasses import dataclass

import numpy as np

from undercount.support.arrays import Floats, divide
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.factors import erroneous_with_effects
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals


@dataclass(frozen=True, eq=False)
class Components:
    """All follow from the population and the `erroneous` enumerations, which have shape (rows, domains)."""

    totals: Totals
    erroneous: Floats

    @property
    def counts(self) -> dict[str, Floats]:
        domains = self.totals.domains
        defined, in_scope = domains.total("defined"), self.totals.census - domains.out_of_scope
        correct = defined - self.erroneous
        omissions = self.totals.estimate - domains.out_of_scope - correct
        return {
            "correct": correct,
            "erroneous": self.erroneous,
            "not_data_defined": np.tile(in_scope - defined, (len(correct), 1)),
            "omissions": omissions,
            "gross_error": omissions + self.erroneous,
        }

    def count(self, name: str) -> Floats:
        return self.counts[name]

    def percent(self, name: str) -> Floats:
        """Omissions are a share of the estimated population, and the others of the census count."""
        return divide(100 * self.counts[name], self.totals.estimate if name == "omissions" else self.totals.census)


def components_of(fit: Estimator, grouping: Grouping) -> Components:
    """The census's side rests on each domain's own data-defined records. The rule moves only the population."""
    totals = fit.totals(grouping)
    erroneous = erroneous_with_effects(fit, grouping) if fit.choices.area_effects else None
    if erroneous is None:
        erroneous = totals.domains.sum(1 - fit.arrays().values["correct_rate"], "defined")
    return Components(totals, erroneous)
