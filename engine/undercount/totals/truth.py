"""The true rates and undercounts of a study that has a [truth] file."""

from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.totals.domains import Grouping, align, domains_of
from undercount.totals.estimates import Totals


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
    if not set(grouping.by) <= {*study.spec.covariates, *(area.name for area in study.truth.areas)}:
        return None
    known = domains_of(study, grouping, study.truth)
    return Totals(domains, domains.total("total"), align(domains, known, known.total("population"))[None])
