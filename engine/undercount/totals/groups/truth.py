"""The true rates and undercounts of a study that has a [truth] file."""

import numpy as np

from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.totals.groups.domains import Grouping, align, domains_of, nested
from undercount.totals.groups.sums import Totals, amount_under, summed


def is_coded(study: Study) -> bool:
    """Whether the truth also says what the samples' own coding would show, were they unlimited."""
    return study.truth is not None and {"coded_population", "coded_correct"} <= study.counts(study.truth).amounts.keys()


def true_curves(study: Study, coded: bool = False) -> dict[str, Floats] | None:
    """The true match rate, correct-enumeration rate and ratio at each point, or with `coded`, those as coded.

    Those whom the census missed have no value of a `census_only` covariate, so with one there are no true curves.
    """
    if study.truth is None or study.spec.census_only or (coded and not is_coded(study)):
        return None
    counts = study.counts(study.truth)
    population, correct, erroneous = (
        study.spread(counts.point, counts.amounts[name]) for name in ("population", "correct", "erroneous")
    )
    defined = correct + erroneous
    if coded:
        population, correct = (
            study.spread(counts.point, counts.amounts[f"coded_{amount}"]) for amount in ("population", "correct")
        )
    return {
        "match_rate": divide(correct, population),
        "correct_rate": divide(correct, defined),
        "ratio": divide(population, defined),
    }


def true_totals(study: Study, grouping: Grouping, coded: bool = False) -> Totals | None:
    """The true population of each domain, as one row. None if the truth lacks a grouping column."""
    if study.truth is None or (coded and not is_coded(study)):
        return None
    domains = domains_of(study, grouping)
    if domains.truth is not None and not coded:
        return Totals(domains, domains.total("total"), domains.truth[None])
    columns = {*study.spec.covariates, *(area.name for area in study.truth.areas)} - set(study.spec.census_only)
    if not set(nested(study, grouping).by) <= columns:
        return None
    known = domains_of(study, grouping, study.truth)
    return Totals(
        domains,
        domains.total("total"),
        align(domains, known, known.total(("coded_" if coded else "") + "population"))[None] + domains.out_of_scope,
    )


def synthetic_error(study: Study, grouping: Grouping, rule: str = "record") -> Floats | None:
    """In points of undercount: how far each domain would be from its truth if every rate were known exactly."""
    truth, curves = true_totals(study, grouping), true_curves(study)
    if truth is None or curves is None:
        return None
    domains = truth.domains
    ideal = domains.sum(curves["ratio"][None], amount_under(rule), summed(study, domains, rule)) + domains.out_of_scope
    return np.asarray(Totals(domains, truth.census, ideal).undercount[0] - truth.undercount[0])
