"""A sample's records as Revision II reads them, with everything that a blank means settled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from undercount.files.fields import MOVERS
from undercount.study.model import Details, Study
from undercount.study.spec.document import Which
from undercount.study.spec.revision import REVISED
from undercount.support.arrays import Flags, Floats, Ints, add_up, divide
from undercount.support.errors import counted, refuse
from undercount.support.messages import Message, note

NONMOVER, OUTMOVER, INMOVER = (MOVERS.index(name) for name in ("nonmover", "outmover", "inmover"))


@dataclass(frozen=True, eq=False)
class Recoded:
    """The revision sample. Weights include each row's number of records, and `status` is NaN where unresolved."""

    place: Ints  # among the sample's rows
    weight: Floats  # W_RR
    production_weight: Floats  # W_Rπ
    status: Floats
    resident: Floats
    mover: Ints


@dataclass(frozen=True, eq=False)
class Persons:
    """Every E-sample record is a resident nonmover, so one set of sums serves both samples."""

    which: Which
    rows: Details
    weight: Floats
    linked: Floats  # p
    retained: Floats  # z or h; NaN where there is no link and none was given
    recoded: Recoded | None
    notices: tuple[Message, ...]


def persons_of(study: Study, which: Which) -> Persons:
    rows, file = study.details_for_revision(which), study.samples[which].file
    columns, notices = rows.columns, []
    linked, retained = (columns.get(role, np.full(len(rows.n), np.nan)) for role in ("duplicate", "retained"))
    if "duplicate" in columns and (blank := np.isnan(linked)).any():
        notices.append(
            note(
                "blank-duplicate",
                "{file}: {count:# record|# records} with `duplicate` blank {count:is|are} taken to have no duplicate "
                "link.",
                file=file,
                count=rows.n[blank].sum(),
            )
        )
    if (lacking := (linked > 0) & np.isnan(retained)).any():
        raise refuse(
            f"{file} has {records(rows, lacking)} with a duplicate link and no `retained` probability.",
            "Give the chance that each is the right record of its pair: 0.5 if nothing tells the two apart.",
        )
    recoded = _recoded(study, which, rows, notices)
    return Persons(which, rows, rows.weight * rows.n, np.nan_to_num(linked), retained, recoded, tuple(notices))


def records(rows: Details, where: Flags | Ints) -> str:
    return counted(rows.n[where].sum(), "record")


def _recoded(study: Study, which: Which, rows: Details, notices: list[Message]) -> Recoded | None:
    file, columns, roles = study.samples[which].file, rows.columns, REVISED[f"{which}_sample"]
    given = [role for role in roles if role in columns]
    if "revision_weight" not in columns:
        notices += [
            note(
                "revised-code-unused",
                "{file} has no revision_weight column, so `{role}` is not used.",
                file=file,
                role=role,
            )
            for role in given
        ]
        return None
    if not given:
        raise refuse(
            f"{file} has a revision_weight column, and no revised code.",
            f'Add {" or ".join(roles)}, or set `columns = {{ revision_weight = "" }}` to leave the weight unread.',
        )
    inside = ~np.isnan(weight := columns["revision_weight"])
    production = columns.get("revision_production_weight", weight)
    if (stray := ~inside & (production > 0)).any():
        raise refuse(
            f"{file} has {records(rows, stray)} with a revision_production_weight and no revision_weight.",
            "Give them a revision_weight: 0 for a case that the revision could not interview.",
        )
    if (ignored := ~inside & np.any([_is_given(columns[role]) for role in given], axis=0)).any():
        notices.append(
            note(
                "revised-without-weight",
                "{file}: the revised codes of {count:# record|# records} with no revision_weight are not used.",
                file=file,
                count=rows.n[ignored].sum(),
            )
        )
    place = np.flatnonzero(inside)
    weight, production, n = weight[place], production[place], rows.n[place]
    mover = rows.mover[place]
    if "revised_mover" in columns:
        said = columns["revised_mover"][place]
        mover = np.select([said == name for name in MOVERS], list(range(len(MOVERS))), mover)
        if len(blank := place[said == ""]):
            notices.append(
                note(
                    "blank-revised-mover",
                    "{file}: {count:# record|# records} with `revised_mover` blank {count:keeps its|keep their} mover "
                    "status.",
                    file=file,
                    count=rows.n[blank].sum(),
                )
            )
    was = rows.resident[place]
    resident = np.where(
        np.isin(mover, (NONMOVER, OUTMOVER), invert=True), 0, columns.get("revised_resident", rows.resident)[place]
    )
    # An inmover who is recoded as anything else was there on census day, unless the revision says otherwise.
    returned = (rows.mover[place] == INMOVER) & (mover != INMOVER)
    was = np.where(returned, 1, was)
    if "revised_resident" not in columns:
        resident = np.where(returned, 1, resident)
    imputed = rows.residence_imputed[place]
    donor, side = (mover != INMOVER) & ~np.isnan(resident) & ~imputed, (was >= 0.5).astype(np.int64)
    mean = divide(*(add_up(side[donor], part[donor], 2) for part in (weight * n * resident, weight * n)))[side]
    unresolved = np.isnan(resident)
    resident = np.where(unresolved, np.where(np.isnan(mean) | imputed, was, mean), resident)
    if unresolved.any():
        notices.append(
            note(
                "revised-residence-imputed",
                "{file}: revised residence is imputed for {count:# record|# records}.",
                file=file,
                count=rows.n[place[unresolved]].sum(),
            )
        )
    status = columns.get(roles[0], rows.status)[place]
    return Recoded(place, weight * n, np.where(np.isnan(production), weight, production) * n, status, resident, mover)


def _is_given(column: NDArray[np.float64] | NDArray[np.object_]) -> Flags:
    return np.asarray(column != "" if column.dtype.kind != "f" else ~np.isnan(column))
