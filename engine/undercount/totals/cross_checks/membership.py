"""Summing a sample's records into domains."""

import numpy as np
from scipy import sparse

from undercount.study.model import Study
from undercount.support.errors import refuse
from undercount.totals.domains import Grouping, classify, domains_of


def membership(study: Study, grouping: Grouping, estimator: str) -> sparse.csr_array:
    """Which domain each point is in, whether or not the census has records at that point."""
    domains = domains_of(study, grouping)
    if areas := [name for name in grouping.by if name not in study.spec.covariates]:
        raise refuse(f"The {estimator} estimator cannot be given by {areas[0]}.", "Group by covariates only.")
    codes = study.space.codes(study.points)
    of_domain, of_point = np.zeros(len(domains), np.int64), np.zeros(len(study.points), np.int64)
    for axis, code in zip(domains.axes, domains.codes, strict=True):
        of_domain = of_domain * len(axis) + code
        of_point = of_point * len(axis) + classify(study, grouping, axis.name, codes[axis.name])[1]
    points = np.flatnonzero(np.isin(of_point, of_domain))
    place = (np.searchsorted(of_domain, of_point[points]), points)
    return sparse.csr_array((np.ones(len(points)), place), shape=(len(domains), len(study.points)))
