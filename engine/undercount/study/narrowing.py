"""A study as its P sample sees it: without the `census_only` covariates.

In the whole study a P record lies at the first level of each of those, which means nothing. Every method fits the match
rate on the narrowed study, and the result holds for all their levels.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from undercount.study.model import Counts, Rows, Sample, Study
from undercount.study.space import Space, split
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up
from undercount.support.errors import refuse

R = TypeVar("R", bound=Rows)


@dataclass(frozen=True, eq=False)
class Narrowed:
    study: Study
    of_point: Ints  # where each of the whole study's points stands among the narrowed study's
    of_cell: Ints


def covariates_missing_from(study: Study, which: Which) -> list[str]:
    """The covariates of this study's space that a sample does not have."""
    return [name for name in study.spec.lacking(f"{which}_sample") if name in study.spec.categorical]


def must_be_surveyed(study: Study, names: Collection[str], what: str) -> None:
    if named := [name for name in names if name in study.spec.census_only]:
        raise refuse(
            f"{what} cannot be given by {named[0]}, which the P sample lacks.", "Use covariates that both samples have."
        )


def narrowed(study: Study, which: Which) -> Narrowed:
    """For a sample that has every covariate, it is the study itself."""
    if not covariates_missing_from(study, which):
        places = study.lifetime_cached("places", lambda: (np.arange(len(study.points)), np.arange(study.space.cells)))
        return Narrowed(study, *places)
    return study.lifetime_cached("narrowed", lambda: _narrow(study))


def records_near(study: Study, which: Which) -> Floats:
    """At each point, the records that have its value of every covariate that the sample has."""
    view = narrowed(study, which)
    records = view.study.samples[which].records
    return view.study.spread(records.point, records.n)[view.of_point]


def _narrow(study: Study) -> Narrowed:
    whole, gone = study.space, covariates_missing_from(study, "p")
    space = Space(tuple(factor for factor in whole.factors if factor.name not in gone), whole.scales)
    of_cell = np.zeros(whole.cells, np.int64)
    for factor, code in zip(whole.factors, split(np.arange(whole.cells), whole.factors), strict=True):
        if factor.name not in gone:
            of_cell = of_cell * len(factor) + code

    def projected(points: Ints) -> Ints:
        cell, within = np.divmod(points, whole.cell_size)
        return np.asarray(of_cell[cell] * whole.cell_size + within)

    def moved(rows: R) -> R:
        return replace(rows, point=projected(rows.point))

    def census(areas: tuple[str, ...]) -> Counts:
        counts = study.counts(study.census, areas)
        keys, row = np.unique(np.array([*counts.areas.values(), projected(counts.point)]), return_inverse=True, axis=1)
        amounts = {name: add_up(row.ravel(), amount, keys.shape[1]) for name, amount in counts.amounts.items()}
        return Counts(dict(zip(counts.areas, keys[:-1], strict=True)), keys[-1], amounts)

    own: Sample = study.samples["p"]
    sample = replace(
        own,
        records=moved(own.records),
        sums=moved(own.sums),
        load_details=own.load_details and (lambda: moved(study.details("p"))),
        other_points=tuple(projected(np.array(own.other_points, np.int64)).tolist()),
    )
    points, of_point = np.unique(projected(study.points), return_inverse=True)
    narrow = study.derived(
        "narrowed",
        points,
        spec=study.spec.model_copy(update={"categorical": [factor.name for factor in space.factors]}),
        space=space,
        samples={"p": sample},
        census=replace(study.census, by=census),
        truth=None,
    )
    return Narrowed(narrow, of_point, of_cell)
