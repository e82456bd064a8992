"""A method applied to a study, as far as its totals with any area effects."""

from undercount.totals.areas.factors import with_effects
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.synthetic.estimator import SyntheticEstimator


class Estimator(SyntheticEstimator):
    """What margins, losses and tables are computed from."""

    def totals(self, grouping: Grouping, rule: str | None = None) -> Totals:
        """Each group's population in every replicate, with area effects if they were chosen."""
        if not self.choices.area_effects:
            return self.synthetic(grouping, rule)
        return with_effects(self.but(rule=self.rule(rule)), grouping)
