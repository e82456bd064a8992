"""The true rates and undercounts of a study that has a [truth] file."""

import numpy as np

from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.totals.domains import Grouping, align, domains_of
from undercount.totals.estimates import Totals, amount_under, summed


def true_curves(study: Study) -> dict[str, Floats] | None:
    """The true match rate, correct-enumeration rate and ratio at each point."""
    if study.truth is None:
        return None
    counts = study.counts(study.truth)
    population, correct, erroneous = (
        study.spread(counts.point, counts.amounts[name]) for name in ("population", "correct", "erroneous")
    )
    return {
        "match_rate": divide(correct, population),
        "correct_rate": divide(correct, correct + erroneous),
        "ratio": divide(population, correct + erroneous),
    }


def true_totals(study: Study, grouping: Grouping) -> Totals | None:
    """The true population of each domain, as one row. None if the truth lacks a grouping column."""
    if study.truth is None:
        return None
    domains = domains_of(study, grouping)
    if domains.truth is not None:
        return Totals(domains, domains.total("total"), domains.truth[None])
    if not set(grouping.by) <= {*study.spec.covariates, *(area.name for area in study.truth.areas)}:
        return None
    known = domains_of(study, grouping, study.truth)
    return Totals(domains, domains.total("total"), align(domains, known, known.total("population"))[None])


def synthetic_error(study: Study, grouping: Grouping, rule: str = "record") -> Floats | None:
    """In points of undercount: how far each domain would be from its truth if every rate were known exactly."""
    truth, curves = true_totals(study, grouping), true_curves(study)
    if truth is None or curves is None:
        return None
    domains = truth.domains
    ideal = domains.sum(curves["ratio"][None], amount_under(rule), summed(study, domains, rule))
    return np.asarray(Totals(domains, truth.census, ideal).undercount[0] - truth.undercount[0])
