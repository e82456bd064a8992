"""Post-stratum variables that the survey and the census recorded differently: f_G(j, k) of Appendix A."""

import numpy as np
import pandas as pd

from undercount.files.fields import BLANKS
from undercount.study.model import Study
from undercount.study.space import Factor, Scale, describe
from undercount.support.arrays import Floats, Ints, divide
from undercount.support.errors import listing, refuse
from undercount.support.messages import Audience, Message, note
from undercount.totals.groups.area_tables import coded
from undercount.totals.revision.persons import INMOVER, NONMOVER, OUTMOVER, Persons
from undercount.totals.revision.sums import Adder, Sums, layout_of, strata_of_records

_TERMS = {
    NONMOVER: ("P_nd", "M_nd", "P_d", "M_d", "P_kept", "M_kept"),
    OUTMOVER: ("P_om", "M_om"),
    INMOVER: ("P_im",),
}


def reclassified(study: Study, persons: Persons, sums: Sums) -> tuple[dict[str, Floats], Message]:
    """The sums moved from post-stratum k to j in the proportions that the resolved matches of each mover group show.

    Inmovers are seldom matched. If none is, they move as the outmovers do.
    """
    rows, strata = persons.rows, layout_of(study, "p").strata
    weight = persons.weight * np.where(rows.mover == INMOVER, 1, rows.resident) * np.nan_to_num(rows.status)
    units, survey, matched = len(strata.names), strata_of_records(study, persons), np.flatnonzero(weight > 0)
    census = survey.copy()
    census[matched] = strata.of_point[_census_points(study, persons, matched)]
    adder, moved = Adder(study, rows.units, True), dict(sums)
    for group, terms in _TERMS.items():
        own = matched[rows.mover[matched] == group]
        if group == INMOVER and not len(own):
            own = matched[rows.mover[matched] == OUTMOVER]
        pairs, pair = np.unique(survey[own] * units + census[own], return_inverse=True)
        source, target = np.divmod(pairs, units)
        amounts, totals = adder.at(own).sums(pair, len(pairs), [weight[own]])[0], np.zeros_like(sums["P_nd"])
        np.add.at(totals.T, source, amounts.T)
        share = np.nan_to_num(divide(amounts, totals[:, source]))
        for term in terms:
            moved[term] = np.where(totals > 0, 0, sums[term])
            np.add.at(moved[term].T, target, (share * sums[term][:, source]).T)
    return moved, note(
        "matches-in-another-post-stratum",
        "The census puts {records:# record|# records} of the P sample's matches in another post-stratum.",
        audience=Audience.READER,
        records=rows.n[census != survey].sum(),
    )


def _census_points(study: Study, persons: Persons, place: Ints) -> Ints:
    """Positions in `study.points`. A blank means that the census agrees with the survey."""
    codes, file = study.space.codes(persons.rows.point[place]), study.samples["p"].file
    point = np.zeros(len(place), np.int64)
    for axis in study.space.axes:
        code = codes[axis.name]
        if axis.name in study.spec.revision2.census_values:
            said = persons.rows.columns[f"census_{axis.name}"][place]
            code = (
                _level_codes(axis, said, code, file)
                if isinstance(axis, Factor)
                else _value_codes(study, axis, said, code)
            )
        point = point * len(axis) + code
    if len(strange := np.setdiff1d(point, study.points)):
        names = [describe(int(point), study.space.axes) for point in strange]
        raise refuse(
            f"{file} says that the census recorded {listing(names, 3, '; ')}, and the census has no such record.",
            "Code the census_ columns as the census file is coded.",
        )
    return study.locate(point)


def _level_codes(factor: Factor, said: np.ndarray, own: Ints, file: str) -> Ints:
    index, spelt = pd.factorize(said)
    given = np.array([text.lower() not in BLANKS or factor.find(text) is not None for text in spelt], bool)
    known = np.full(len(spelt), -1)
    known[given] = coded(pd.Series(spelt[given], dtype="str"), factor, f"{file}, column census_{factor.name},")
    return np.where(known[index] >= 0, known[index], own)


def _value_codes(study: Study, scale: Scale, said: Floats, own: Ints) -> Ints:
    """The study's next value at or above each, unless that is in another band."""
    cuts = sorted(study.spec.post_strata.of("p").cuts(scale.name))
    above = np.minimum(np.searchsorted(scale.values, said), len(scale) - 1)
    beyond = np.searchsorted(cuts, scale.values[above], "right") > np.searchsorted(cuts, said, "right")
    return np.where(np.isnan(said), own, np.maximum(above - beyond, 0))
