"""The two-way estimator, equation (2.2): the sum of 1 / g(x) over everyone in the census or the survey.

g = p + q − pq, where q(x) is the chance that the survey finds someone. It is the match rate the other way round, so
each method fits it as it would p, to a study whose "P sample" is census records and whose status is being surveyed.
"""

from dataclasses import replace

import numpy as np

from undercount.rates.imputation import donors, imputed_sums
from undercount.study.model import GroupSums, Records, Sample, Study
from undercount.study.narrowing import must_be_surveyed, narrowed
from undercount.support.arrays import Floats, Ints, divide
from undercount.support.errors import refuse
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.sums import Totals, faults_at, with_error_notices
from undercount.totals.synthetic.estimator import SyntheticEstimator
from undercount.totals.synthetic.membership import membership, outside_census_notices
from undercount.variance.replicates import replicates_of


def has_two_ways(study: Study) -> bool:
    """Whether the study says which census records the survey found: by a flag, or by being two whole lists."""
    if "e" in study.samples:
        return "in_survey" in study.samples["e"].roles
    return study.design is None and bool((study.samples["p"].records.weight == 1).all())


def two_way_totals(fit: SyntheticEstimator, grouping: Grouping) -> Totals:
    """Equation (2.2), which sums over the survey's nonmatches too."""
    study = fit.study
    if not has_two_ways(study) or fit.corrections or fit.method.revises:
        raise refuse(
            "The two-way estimator needs to know which census records the survey found, and makes no correction.",
            "Give the E sample the column `in_survey`, or use two whole lists with no weights and no E sample. Use a "
            "method other than Revision II, and switch off correlation bias if it is on.",
        )
    must_be_surveyed(study, grouping.by, "The two-way estimator")
    member, domains = membership(study, grouping, "two-way"), domains_of(study, grouping)
    view, surveyed = narrowed(study, "p"), fit.surveyed("p")
    reverse = (
        replace(fit, study=study.memory_cached("reversed", lambda: _reversed(study))).rates("p").take(view.of_point)
    )
    p, e, q = fit.rates("p"), fit.rates("e"), np.minimum(reverse.values, 1)
    counted = np.where(study.census_defined > 0, study.census_defined * e.values, 0)
    survey = imputed_sums(surveyed, "p", np.arange(len(study.points)), len(study.points), True)
    scale = replicates_of(study).inflation
    if "e" in study.samples:  # so the weights' own scale does not matter
        scale = divide(np.where(counted == 0, 0, counted * q).sum(axis=1), survey.success.sum(axis=1))
    seen = counted + scale[:, None] * np.maximum(survey.weight - survey.success, 0)
    terms = np.where(seen == 0, 0.0, divide(seen, p.values + q - p.values * q))
    gaps = (
        *p.gaps,
        *e.gaps,
        *survey.gaps(study, "p", np.isnan(survey.success[0])),
        *reverse.gaps,
    )
    for gap in p.gaps:
        terms[:, gap.points & (seen[0] != 0)] = np.nan
    notices = (*p.notices, *e.notices, *outside_census_notices(study, "p", terms[0], member))
    estimate = np.ascontiguousarray((member @ terms.T).T + domains.out_of_scope)
    faults = faults_at(study, gaps, seen[0] != 0)
    return with_error_notices(study, Totals(domains, domains.total("total"), estimate, faults, notices))


def _reversed(study: Study) -> Study:
    seen = narrowed(study, "p").study
    source = study.samples["e" if "e" in study.samples else "p"]
    records, sums = _flagged(study) if "e" in study.samples else _listed(seen)
    sample = Sample(source.which, source.file, source.rows, (), ("all records",), records, sums)
    spec = seen.spec.model_copy(update={"p_sample": seen.spec.p_sample.model_copy(update={"impute_by": None})})
    return seen.derived("reversed", spec=spec, samples={"p": sample})


def _flagged(study: Study) -> tuple[Records, GroupSums]:
    """The E sample's correct enumerations. One that is unresolved counts by the full sample's imputed value."""
    rows, given, view = study.details("e"), donors(study, "e", False), narrowed(study, "p")
    correct = np.where(np.isnan(rows.status), given.means[0, given.cell_of(study, rows)], rows.status)
    rows = replace(rows, weight=rows.weight * correct, point=view.study.points[view.of_point[study.locate(rows.point)]])
    rows = rows.where(rows.weight > 0)
    status, none = np.asarray(rows.columns["in_survey"], np.float64), np.zeros_like(rows.point)
    if np.isnan(status).all():
        raise refuse(f"{study.samples['e'].file} has no correct record with `in_survey`.", "Fill in that column.")
    known = np.where(np.isnan(status), 0, rows.weight * rows.n)
    keys = rows.group, rows.point, none, none
    sums = GroupSums(*keys, known, known * np.nan_to_num(status), rows.weight * rows.n - known)
    return Records(*keys, status, rows.weight, rows.n), sums


def _listed(study: Study) -> tuple[Records, GroupSums]:
    """The census itself, whose successes are the matches. Every replicate keeps its share of the whole census."""
    sums, given = study.samples["p"].sums, donors(study, "p", False)
    imputed = np.where(sums.unresolved > 0, sums.unresolved * given.means[0, given.cell_of(study, sums)], 0)
    matches, held = sums.success + np.nan_to_num(imputed), np.flatnonzero(study.census_defined)
    shares = np.array(study.samples["p"].group_sizes or (1,) * study.groups, np.float64)
    census = np.outer(shares / shares.sum(), study.census_defined[held]).ravel()
    group = np.append(sums.group, np.arange(len(shares)).repeat(len(held)))
    point = np.append(sums.point, np.tile(study.points[held], len(shares)))
    resolved, success = np.append(0 * matches, census), np.append(matches, 0 * census)
    found = np.minimum(study.spread(sums.point, matches), study.census_defined)[held]
    records = _records(study, np.tile(study.points[held], 2), np.append(found, study.census_defined[held] - found))
    return records, GroupSums(group, point, 0 * point, 0 * point, resolved, success, 0 * success)


def _records(study: Study, point: Ints, count: Floats) -> Records:
    """The first half were surveyed, and the rest were not. They only choose bandwidths, so any group serves."""
    status = np.repeat([1.0, 0.0], len(point) // 2)
    return Records(point % study.groups, point, 0 * point, 0 * point, status, np.ones(len(point)), count).where(
        count > 0
    )
