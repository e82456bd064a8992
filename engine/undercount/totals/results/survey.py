"""The survey's own side of the coverage table: each group's weighted nonmovers, outmovers and inmovers."""

from dataclasses import dataclass

import numpy as np

from undercount.files.fields import MOVERS
from undercount.rates.imputation import donors
from undercount.rates.movers import INMOVER, allowed, under_procedure
from undercount.study.model import Details, Study
from undercount.study.spec.sections import Movers
from undercount.support.arrays import Floats, add_up, divide
from undercount.totals.groups.domains import Grouping, domain_of, domains_of
from undercount.totals.revision.sums import Adder, Statuses
from undercount.variance.replicates import replicates_of
from undercount.variance.weighted_totals import for_totals

STATUSES = ("nonmover", "outmover", "inmover")


@dataclass(frozen=True, eq=False)
class Counted:
    """Weighted totals by mover status, each (rows, domains). Unresolved statuses are imputed as for P-S."""

    persons: dict[str, Floats]
    matched: dict[str, Floats]

    def population(self, procedure: Movers) -> Floats:
        return self.persons["nonmover"] + self.persons["outmover" if procedure == "A" else "inmover"]

    def matched_population(self, procedure: Movers) -> Floats:
        if procedure == "C":
            rate, inmovers = divide(self.matched["outmover"], self.persons["outmover"]), self.persons["inmover"]
            return self.matched["nonmover"] + np.where(inmovers > 0, inmovers * rate, 0)
        return self.matched["nonmover"] + self.matched["outmover" if procedure == "A" else "inmover"]


@dataclass(frozen=True, eq=False)
class Surveyed(Counted):
    for_rates: Counted  # the same totals, in the replicates that every other rate has
    records: dict[str, Floats]  # (domains,)

    def match_rate(self, procedure: Movers) -> Floats:
        return divide(self.for_rates.matched_population(procedure), self.for_rates.population(procedure))


def not_carried(study: Study, grouping: Grouping) -> list[str]:
    """The grouping's columns that the P sample lacks."""
    carried = {*study.spec.covariates, *study.samples["p"].areas} - set(study.spec.census_only)
    return [name for name in grouping.by if name not in carried]


def surveyed(study: Study, grouping: Grouping) -> Surveyed:
    """NaN throughout if the P sample does not say which group a record is in."""

    def compute() -> Surveyed:
        size, scheme = len(domains_of(study, grouping)), replicates_of(study)
        if not_carried(study, grouping):
            unknown = dict.fromkeys(STATUSES, np.full((scheme.rows, size), np.nan))
            return Surveyed(unknown, unknown, Counted(unknown, unknown), dict.fromkeys(STATUSES, np.full(size, np.inf)))
        for_rates, records = _counted(study, grouping)
        totals = _counted(for_totals(study), grouping)[0] if study.parts else for_rates
        return Surveyed(totals.persons, totals.matched, for_rates, records)

    return study.memory_cached(("surveyed", grouping), compute)


def _counted(study: Study, grouping: Grouping) -> tuple[Counted, dict[str, Floats]]:
    """Also returns the number of records of each mover status."""
    rows, size = study.details("p"), len(domains_of(study, grouping))
    domain = domain_of(study, grouping, {**study.space.codes(rows.point), **rows.areas}, len(rows.point))
    weight = rows.weight * rows.n * np.where(rows.mover == INMOVER, 1, rows.resident)
    weights = {status: np.where(rows.mover == MOVERS.index(status), weight, 0) for status in STATUSES}
    sums = Adder(study, rows.units, True).rates(domain, size + 1, weights, _statuses(study, rows))
    totals = {name: values[:, :size] * replicates_of(study).inflation[:, None] for name, values in sums.items()}
    persons, matched = ({status: totals[f"{letter}_{status}"] for status in STATUSES} for letter in "PM")
    records = {status: add_up(domain, rows.n * (weights[status] > 0), size + 1)[:size] for status in STATUSES}
    return Counted(persons, matched), records


def _statuses(study: Study, rows: Details) -> Statuses:
    """Inmovers are imputed as under Procedure B. If they were not searched for, their matches are unknown."""
    given, inmover = donors(study, "p", True), rows.mover == INMOVER
    if "B" in allowed(study):
        under_b = donors(under_procedure(study, "B"), "p", True)
        known, cell, means = rows.status, under_b.cell_of(study, rows), under_b.means
    else:
        known, cell = np.where(inmover, np.nan, rows.status), np.zeros_like(rows.mover)
        means = np.full((len(given.means), 1), np.nan)
    cells = np.where(inmover, given.means.shape[1] + cell, given.cell_of(study, rows))
    return Statuses(known, cells, np.hstack([given.means, means]))
