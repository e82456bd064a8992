"""Summing a sample's records into domains."""

import numpy as np
from scipy import sparse

from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.support.messages import Message, note
from undercount.totals.groups.domains import Grouping, domain_of, domains_of


def membership(study: Study, grouping: Grouping, estimator: str) -> sparse.csr_array:
    """Which domain each point is in, whether or not the census has records at that point."""
    domains = domains_of(study, grouping)
    if areas := [name for name in grouping.by if name not in study.spec.covariates]:
        raise refuse(f"The {estimator} estimator cannot be given by {areas[0]}.", "Group by covariates only.")
    domain = domain_of(study, grouping, study.space.codes(study.points), len(study.points))
    points = np.flatnonzero(domain < len(domains))
    place = (domain[points], points)
    return sparse.csr_array((np.ones(len(points)), place), shape=(len(domains), len(study.points)))


def outside_census_notices(study: Study, which: Which, terms: Floats, member: sparse.csr_array) -> list[Message]:
    """Of a sample's `terms`, one for each point, that `membership` puts in no domain."""
    if not (outside := np.nansum(terms[member.sum(axis=0) == 0])):
        return []
    return [
        note(
            "sampled-outside-census",
            "The {sample}'s records in groups that the census lacks would add {amount:,.0f}; no row has them.",
            sample=study.samples[which].name,
            amount=outside,
        )
    ]
