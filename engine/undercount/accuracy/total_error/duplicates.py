"""Duplicate links corrected by a check against administrative records: p^A, z^A and h^A of Appendix A."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.files.fields import BLANKS
from undercount.files.names import fold, unit_code
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags
from undercount.support.errors import listing, refuse
from undercount.support.messages import Listing, Message, note
from undercount.totals.revision.persons import NONMOVER, Persons, records

VERDICTS = ("denied", "confirmed", "undetermined")


def with_checked_duplicates(
    study: Study, samples: Mapping[Which, Persons]
) -> tuple[dict[Which, Persons], list[Message]]:
    """The samples with their duplicate links corrected by the verdicts in `duplicate_check`, and notices.

    A verdict holds for both records of a matched pair. Where the two conflict, confirmation wins, as step 2 does.
    """
    verdicts = {which: _verdicts(study, persons) for which, persons in samples.items()}
    pairs, notices = _pairs(study, samples)
    denied, confirmed = (
        {pair for which, own in pairs.items() for pair in own[verdicts[which][verdict][own.index]]}
        for verdict in range(2)
    )
    if len(samples) > 1 and not all("match_pair" in persons.rows.columns for persons in samples.values()):
        notices.append(
            note(
                "no-match-pairs",
                "Without `match_pair` in both samples, no verdict on a duplicate is carried to its match.",
            )
        )
    elif len(samples) > 1 and (lone := sorted(set(pairs["p"]) ^ set(pairs["e"]))):
        notices.append(
            note(
                "match-pair-in-one-sample",
                "The match_pair {pairs} is in one sample only, so no verdict is carried there.",
                pairs=Listing(lone, 3),
            )
        )
    if both := sorted(denied & confirmed):
        notices.append(
            note(
                "conflicting-duplicate-verdicts",
                "The duplicate of match_pair {pairs} is both denied and confirmed: taken as confirmed.",
                pairs=Listing(both),
            )
        )
    by_sample = {}
    for which, persons in samples.items():
        rows, file, (no, yes) = persons.rows, study.samples[which].file, verdicts[which]
        no[pairs[which].index[pairs[which].isin(denied)]] = True
        yes[pairs[which].index[pairs[which].isin(confirmed)]] = True
        corrected = rows.columns.get("checked_retained", np.full(len(rows.n), np.nan))
        retained = np.where(np.isnan(corrected), persons.retained, corrected)
        new = yes & (persons.linked == 0) & np.isnan(corrected) & (rows.mover == NONMOVER)
        if (lacking := new & np.isnan(retained)).any():
            raise refuse(
                f"{file} has {records(rows, lacking)} with a newly confirmed duplicate and no retention probability.",
                "Give each a `checked_retained`: 0.5 if nothing tells the two records apart.",
            )
        if new.any():
            notices.append(
                note(
                    "confirmed-duplicates-keep-retained",
                    "{file}: {records:# record|# records} with a newly confirmed duplicate have no `checked_retained`, "
                    "and keep their `retained`, which averages {mean:.2f}.",
                    file=file,
                    records=rows.n[new].sum(),
                    mean=np.average(retained[new], weights=rows.n[new]),
                )
            )
        by_sample[which] = replace(persons, linked=np.select([yes, no], [1.0, 0.0], persons.linked), retained=retained)
    return by_sample, notices


def _pairs(study: Study, samples: Mapping[Which, Persons]) -> tuple[dict[Which, "pd.Series[str]"], list[Message]]:
    """Each record's pair, by row. Codes that repeat in a sample are taken to be numbered within clusters."""
    pairs = {which: _column(persons, "match_pair").map(unit_code) for which, persons in samples.items()}

    def repeated() -> dict[Which, list[str]]:
        codes = {which: sorted(set(own[own.duplicated()])) for which, own in pairs.items()}
        return {which: own for which, own in codes.items() if own}

    def shared(role: str) -> bool:
        return all(role in samples[which].rows.columns for which, own in pairs.items() if len(own))

    if not repeated():
        return pairs, []
    for role in filter(shared, ("cluster", "stratum") if shared("cluster") else ()):
        for which, own in pairs.items():
            if len(own):
                pairs[which] = own + f" in {role} " + _column(samples[which], role).map(unit_code)[own.index]
        if not repeated():
            return pairs, [_numbered_within(role)]
    which, codes = next(iter(repeated().items()))
    raise refuse(
        f"{study.samples[which].file} gives one match_pair to several records: {listing(codes, 3, '; ')}. A verdict "
        "on a duplicate would be carried to strangers.",
        "Give each matched pair a code of its own, in the whole sample or within its cluster.",
    )


def _numbered_within(role: str) -> Message:
    """The note that pairs are told apart by their `cluster`, or by their `stratum` too."""
    if role == "cluster":
        return note(
            "match-pairs-within-clusters",
            "match_pair repeats its codes, so they are taken to be numbered within each cluster.",
        )
    return note(
        "match-pairs-within-strata",
        "match_pair repeats its codes, so they are taken to be numbered within each stratum.",
    )


def _column(persons: Persons, role: str) -> "pd.Series[str]":
    """The values that are not blank, indexed by row."""
    values = persons.rows.columns.get(role, np.empty(0, object))
    filled = np.flatnonzero(values != "")
    column = pd.Series(values[filled], filled, dtype="str")
    return column[~column.str.lower().isin(BLANKS)]


def _verdicts(study: Study, persons: Persons) -> tuple[Flags, Flags]:
    """Which records' duplicates are denied, and which confirmed."""
    said = _column(persons, "duplicate_check").map(fold)
    if strange := sorted(set(said) - set(VERDICTS)):
        raise refuse(
            f"{study.samples[persons.which].file}, column duplicate_check, holds {listing(list(map(repr, strange)))}.",
            "Use confirmed, denied or undetermined, or leave it blank; or map your codes to those under `codes`.",
        )
    denied, confirmed = np.zeros((2, len(persons.rows.n)), bool)
    denied[said.index[said == "denied"]] = confirmed[said.index[said == "confirmed"]] = True
    return denied, confirmed
