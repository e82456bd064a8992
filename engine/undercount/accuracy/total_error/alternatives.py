"""Revision II's rates under other models of imputation and of duplication (Appendix B, 2.5.4 and 2.5.5).

The papers do not give their alternatives. These families are Undercount's own, and docs/total-error.md lists them.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats
from undercount.totals.revision.estimator import revised
from undercount.totals.revision.persons import INMOVER, Persons
from undercount.totals.revision.sums import Adder, Statuses, mean_imputed, strata_of_records, sums_of

Models = dict[Which, Floats]  # each sample's rate, with shape (models, post-strata)


def imputation_models(study: Study, samples: Mapping[Which, Persons], corrections: Collection[str]) -> Models:
    """Three kinds of imputation cell, crossed with odds that are lower, the same or higher in each sample."""
    odds = study.spec.revision2.imputation_odds
    return _crossed(
        {
            which: [
                [_rate(study, persons, _tilted(cells, tilt), corrections) for tilt in (1 / odds, 1, odds)]
                for cells in _imputations(study, persons)
            ]
            for which, persons in samples.items()
        }
    )


def duplication_models(study: Study, samples: Mapping[Which, Persons], corrections: Collection[str]) -> Models:
    """Links as given or made certain, crossed with retention as given or one half in each sample."""
    rates = {}
    for which, persons in samples.items():
        statuses, even = mean_imputed(study, persons, False), np.full_like(persons.retained, 0.5)
        rates[which] = [
            [
                _rate(study, replace(persons, linked=linked, retained=retained), statuses, corrections)
                for retained in (persons.retained, even)
            ]
            for linked in (persons.linked, np.where(persons.linked >= 0.5, 1.0, 0.0))
        ]
    return _crossed(rates)


def _rate(study: Study, persons: Persons, statuses: Statuses, corrections: Collection[str]) -> Floats:
    return np.asarray(revised(study, persons.which, sums_of(study, persons, statuses, False), corrections).rate[0])


def _crossed(rates: Mapping[Which, list[list[Floats]]]) -> Models:
    """The first choice holds for both samples. The second is made for each."""
    models = [model for shared in zip(*rates.values(), strict=True) for model in itertools.product(*shared)]
    return {which: np.array([model[place] for model in models]) for place, which in enumerate(rates)}


def _imputations(study: Study, persons: Persons) -> Iterator[Statuses]:
    """The study's cells; those within post-strata; and post-strata alone. A cell with no donor takes the study's."""
    rows, own = persons.rows, mean_imputed(study, persons, False)
    yield own
    weight, stratum = (
        np.where(rows.mover == INMOVER, 0, persons.weight * rows.resident),
        strata_of_records(study, persons),
    )
    for finer in (stratum * own.means.shape[1] + own.cell, stratum):
        cells, cell = np.unique(finer, return_inverse=True)
        means = Adder(study, rows.units, False).means(cell, len(cells), weight, rows.status)
        cell = np.where(np.isnan(means[0, cell]), len(cells) + own.cell, cell)
        yield Statuses(rows.status, cell, np.hstack([means, own.means]))


def _tilted(statuses: Statuses, odds: float) -> Statuses:
    return replace(statuses, means=odds * statuses.means / (1 + (odds - 1) * statuses.means))
