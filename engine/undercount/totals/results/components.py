"""Components of coverage: what the net undercount is the balance of."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.support.arrays import Floats, divide
from undercount.support.errors import NotEstimableError
from undercount.totals.areas.effects import erroneous_with_effects
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of

COMPONENTS = {
    "correct": "Correct",
    "erroneous": "Erroneous",
    "not_data_defined": "Not data-defined",
    "omissions": "Omissions",
    "gross_error": "Gross error",
}


@dataclass(frozen=True, eq=False)
class Components:
    """Each of `COMPONENTS`, with shape (rows, domains)."""

    totals: Totals
    counts: dict[str, Floats]

    def percent(self, name: str) -> Floats:
        """Omissions are a share of the estimated population, and the others of the census count."""
        return divide(100 * self.counts[name], self.totals.estimate if name == "omissions" else self.totals.census)


def components_of(fit: Fit, grouping: Grouping) -> Components:
    """The census's side rests on each domain's own data-defined records. The rule moves only the population."""
    totals = fit.totals(grouping)
    domains = totals.domains
    defined = domains.total("defined")
    if fit.choices.area_effects:
        erroneous = erroneous_with_effects(fit, grouping)
    else:
        erroneous = domains.sum(1 - fit.rates("e").values, "defined")
    correct = defined - erroneous
    omissions = totals.estimate - domains.out_of_scope - correct
    undefined = np.tile(totals.census - domains.out_of_scope - defined, (len(correct), 1))
    counts = (correct, erroneous, undefined, omissions, omissions + erroneous)
    return Components(totals, dict(zip(COMPONENTS, counts, strict=True)))


def components_frame(fit: Fit, grouping: Grouping) -> pd.DataFrame:
    components, error = components_of(fit, grouping), replicates_of(fit.study).standard_error
    totals = components.totals
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    series = {"estimate": totals.estimate, "undercount": totals.undercount}
    for name, count in components.counts.items():
        series |= {name: count, f"{name}_percent": components.percent(name)}
    results = {"census": whole_if_possible(totals.census)}
    for name, values in series.items():
        results |= {name: values[0], "se" if name == "estimate" else f"{name}_se": error(values)}
    if fit.study.spec.census.out_of_scope:
        results["out_of_scope"] = whole_if_possible(totals.domains.out_of_scope)
    return frames.frame(
        frames.key_columns(totals.domains.axes, totals.domains.codes),
        with_sign(results, fit.choices.sign),
        totals.notices,
    )
