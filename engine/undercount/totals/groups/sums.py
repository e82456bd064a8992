"""Synthetic totals: equations (5.7) and (8.4), for every replicate."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.rates.result import Gap
from undercount.rates.strata import post_strata
from undercount.study.model import Study
from undercount.support.arrays import Flags, Floats, Ints, add_up, divide
from undercount.support.errors import counted, listing, plain_fault, refuse
from undercount.support.messages import Message
from undercount.totals.groups.domains import Domains

SYMBOLS = {"record": "û₁", "cell": "û₂", "stratum": "û"}
RULES = {"record": "Own records (û₁)", "cell": "Rate of the cell (û₂)", "stratum": "Rate of the post-stratum (û)"}


@dataclass(frozen=True, eq=False)
class Totals:
    """`estimate` has shape (rows, domains), and is NaN wherever `faults` explain."""

    domains: Domains
    census: Floats
    estimate: Floats
    faults: tuple[Message, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def undercount(self) -> Floats:
        """Equation (8.2), in percent."""
        return divide(100 * (self.estimate - self.census), self.estimate)


def summed(study: Study, domains: Domains, rule: str) -> sparse.csr_array:
    """How many times each point's correction ratio enters each domain's total, under a data-defined rule."""
    if rule not in RULES:
        raise refuse(f"There is no data-defined rule called {rule!r}.", f"Use one of: {', '.join(RULES)}.")
    if rule == "record":
        return domains.amounts["defined"]
    weights = domains.covered.copy()
    weights.data *= defined_rate(study, rule)[weights.indices]
    weights.eliminate_zeros()
    return weights


def defined_rate(study: Study, rule: str) -> Floats:
    """At each point, under the rule `cell` or `stratum`. That is Griffin's: each E post-stratum within each P one."""
    unit = crossed_strata(study) if rule == "stratum" else np.arange(len(study.points))
    defined, total = (add_up(unit, count, len(unit)) for count in (study.census_defined, study.census_covered))
    return divide(defined, total)[unit]


def crossed_strata(study: Study) -> Ints:
    """Each point's estimation cell ij."""
    e, p = (post_strata(study, which) for which in ("e", "p"))
    return np.unique(e.of_point * len(p.names) + p.of_point, return_inverse=True)[1]


def amount_under(rule: str) -> str:
    """The census amount that a rule's weights stand in for."""
    return "defined" if rule == "record" else "total"


def faults_at(study: Study, gaps: tuple[Gap, ...], needed: Flags) -> tuple[Message, ...]:
    """The gaps that touch the `needed` points, each naming its units and their census counts."""
    faults = []
    for gap in gaps:
        touched = gap.points & needed
        if touched.any():
            census = add_up(gap.unit[touched], study.census_count[touched], len(gap.names))
            names = [
                f"{gap.names[unit]} ({counted(census[unit], 'census record')})" for unit in np.unique(gap.unit[touched])
            ]
            files = " and ".join(sample.file for sample in study.samples.values() if sample.name in gap.problem)
            faults.append(
                plain_fault(f"Not estimable: {gap.problem} ({files}) for {listing(names, 8, '; ')}.", gap.remedy)
            )
    return tuple(faults)


def without_error(estimates: Floats, errors: Floats) -> tuple[Flags, str]:
    """Where an estimate stands but a replicate does not, and why."""
    lacking = ~np.isnan(estimates[0]) & np.isnan(errors)
    if not lacking.any() or len(estimates) == 1:
        return np.zeros_like(lacking), ""
    groups = np.flatnonzero(np.isnan(estimates[1:, lacking]).any(axis=1)) + 1
    return lacking, (
        f"replicate {listing(groups.tolist())} leaves a rate there not estimable, because the records or matches that "
        "it needs all lie in the clusters left out. Coarser post-strata, a simpler formula or λ below 1 would give one."
    )
