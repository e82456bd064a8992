"""Synthetic totals: equations (5.7) and (8.4), for every replicate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from undercount.rates.result import Gap
from undercount.rates.strata import post_strata
from undercount.study.model import Study
from undercount.support.arrays import Flags, Floats, Ints, add_up, divide
from undercount.support.errors import counted, refuse
from undercount.support.messages import Listing, Message, fault, note
from undercount.totals.groups.domains import Domains
from undercount.variance.replicates import replicates_of

SYMBOLS = {"record": "û₁", "cell": "û₂", "stratum": "û"}
RULES = {"record": "Own records (û₁)", "cell": "Rate of the cell (û₂)", "stratum": "Rate of the post-stratum (û)"}


@dataclass(frozen=True, eq=False)
class Totals:
    """`estimate` has shape (rows, domains), and is NaN wherever `faults` explain."""

    domains: Domains
    census: Floats
    estimate: Floats
    faults: tuple[Message, ...] = ()
    notices: tuple[Message, ...] = ()

    @property
    def undercount(self) -> Floats:
        """Equation (8.2), in percent."""
        return divide(100 * (self.estimate - self.census), self.estimate)


def check_rule(rule: str) -> None:
    if rule not in RULES:
        raise refuse(f"There is no data-defined rule called {rule!r}.", f"Use one of: {', '.join(RULES)}.")


def summed(study: Study, domains: Domains, rule: str) -> sparse.csr_array:
    """How many times each point's correction ratio enters each domain's total, under a data-defined rule."""
    check_rule(rule)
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
            faults.append(not_estimable(Listing(names, 8, "; "), gap.cause))
    return tuple(faults)


def not_estimable(groups: Listing, cause: Message) -> Message:
    """The fault of some groups that have no estimate. Its remedy is that of its cause."""
    return fault(
        "not-estimable",
        "Not estimable: {groups}. {cause}",
        remedy="{cause.advice}",
        in_file="{cause.in_file}",
        setting=cause.setting,
        fixes=cause.fixes,
        groups=groups,
        cause=cause,
    )


def with_error_notices(study: Study, totals: Totals) -> Totals:
    """The same totals, with a notice for each kind of figure that has no usable standard error."""
    errors, estimate = replicates_of(study).standard_error(totals.estimate), totals.estimate[0]
    notices = [*totals.notices, *missing_error_notices(totals.estimate, errors, totals.domains.name)]
    if (constant := (errors <= 1e-9 * estimate) & (estimate > 0)).any():
        notices.append(
            note(
                "zero-standard-error",
                "The standard error is zero for {groups}, since every replicate gives the same rates: it is no "
                "interval.",
                groups=first_names(constant, totals.domains.name),
            )
        )
    if (estimate == 0).any():
        notices.append(
            note(
                "zero-estimate",
                "The estimate is zero for {groups}, so there is no undercount.",
                groups=first_names(estimate == 0, totals.domains.name),
            )
        )
    return replace(totals, notices=tuple(notices))


def missing_error_notices(estimates: Floats, errors: Floats, name: Callable[[int], str]) -> list[Message]:
    """Of the columns of `estimates` that have a value in the full sample and none in some replicate."""
    lacking = ~np.isnan(estimates[0]) & np.isnan(errors)
    if not lacking.any() or len(estimates) == 1:
        return []
    return [
        note(
            "no-standard-error",
            "No standard error for {groups}: replicate {replicates} leaves a rate there not estimable, because the "
            "records or matches that it needs all lie in the clusters left out.",
            remedy="Coarser post-strata, a simpler formula or λ below 1 would give one.",
            groups=first_names(lacking, name),
            replicates=Listing(np.flatnonzero(np.isnan(estimates[1:, lacking]).any(axis=1)) + 1),
        )
    ]


def first_names(where: Flags, name: Callable[[int], str], most: int = 5) -> Listing:
    """The places that are flagged, as a listing. Only those that it will show are named, since there may be many."""
    places = np.flatnonzero(where).tolist()
    return Listing([*map(name, places[:most]), *[""] * (len(places) - most)], most, "; ")
