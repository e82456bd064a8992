"""Outmovers raked to the inmovers: P^O_im of Appendix A."""

import numpy as np

from undercount.rates.strata import bands
from undercount.study.model import Study
from undercount.study.space import Factor, Scale
from undercount.support.arrays import Floats, Ints, divide
from undercount.support.errors import listing, refuse
from undercount.totals.revision.persons import INMOVER, OUTMOVER, Persons
from undercount.totals.revision.sums import Adder, layout_of, parts_of, strata_of_records

_TOLERANCE, _MOST_PASSES = 1e-11, 500
_REMEDY = "Rake by fewer covariates: `rake_by` under [revision2]."


def raked_inmovers(study: Study, persons: Persons) -> Floats:
    """(rows, post-strata): as many movers as there are inmovers in each margin, spread as the outmovers are.

    A replicate in which the margins cannot be met is NaN.
    """
    place = np.flatnonzero(np.isin(persons.rows.mover, (INMOVER, OUTMOVER)))
    margins = _margins(study, persons.rows.point[place])
    keys = np.array([strata_of_records(study, persons)[place], *(code for _, code in margins)])
    cells, cell = np.unique(keys, axis=1, return_inverse=True)
    weights = parts_of(persons)
    movers, inmovers = Adder(study, persons.rows.units.at(place), True).sums(
        cell.ravel(), cells.shape[1], [weights["om"][place], weights["im"][place]]
    )
    members = [np.eye(len(factor))[code] for (factor, _), code in zip(margins, cells[1:], strict=True)]
    wanted = [inmovers @ member for member in members]
    for (factor, _), member, total in zip(margins, members, wanted, strict=True):
        if empty := [
            factor.text(level) for level in np.flatnonzero((total[0] > 0) & (movers[0] @ member == 0)).tolist()
        ]:
            raise refuse(
                f"There are inmovers and no outmover to rake to them for {factor.name} {listing(empty)}.", _REMEDY
            )
    for _ in range(_MOST_PASSES):
        for member, code, total in zip(members, cells[1:], wanted, strict=True):
            movers = movers * np.nan_to_num(divide(total, movers @ member))[:, code]
        misses = [
            np.abs(movers @ member - total) > _TOLERANCE * total for member, total in zip(members, wanted, strict=True)
        ]
        if not (unmet := np.asarray(np.hstack(misses).any(axis=1))).any():
            break
    if unmet[0]:
        raise refuse("Raking the outmovers cannot meet all the inmovers' margins at once.", _REMEDY)
    raked = np.zeros((len(layout_of(study, "p").pooled), len(movers)))
    np.add.at(raked, cells[0], movers.T)
    return np.where(unmet[:, None], np.nan, raked.T)


def _margins(study: Study, points: Ints) -> list[tuple[Factor, Ints]]:
    """A continuous covariate is taken in the bands of the P post-strata."""
    codes, memberships = study.space.codes(points), []
    for axis in (axis for axis in study.space.axes if axis.name in study.spec.revision2.rake_by):
        if isinstance(axis, Scale):
            banded, band = bands(axis, list(study.spec.post_strata.of("p").cuts(axis.name)))
            memberships.append((banded, band[codes[axis.name]]))
        else:
            memberships.append((axis, codes[axis.name]))
    return memberships or [(Factor("the", ("whole sample",)), np.zeros(len(points), np.int64))]
