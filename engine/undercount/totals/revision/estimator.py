"""From the sums to the two rates: equations (4) and (5), version A, and the factors f₁ to f₆ and g."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from undercount.rates.imputation import ImputedSums
from undercount.rates.movers import procedure_notices
from undercount.rates.poststrat import no_match, no_record, thin_strata
from undercount.rates.result import Gap, Rates
from undercount.rates.strata import strata_in_words
from undercount.study.model import RATE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, divide
from undercount.support.messages import (
    Listing,
    Message,
    fault,
    note,
    warning,
)
from undercount.support.stored_messages import messages_as_array, messages_from_array
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.sums import summed
from undercount.totals.revision.corrections import CORRELATION, fate_notices
from undercount.totals.revision.correlation import NONE_RAISED, adjustment
from undercount.totals.revision.persons import persons_of
from undercount.totals.revision.sums import Layout, Sums, layout_of, mean_imputed, sums_of

# The sum that each factor corrects, and what its denominator counts.
FACTORS: Mapping[Which, Mapping[str, tuple[str, str]]] = {
    "e": {"f1": ("M_nd", "correct enumeration without a duplicate link")},
    "p": {
        "f2": ("M_nd", "matched nonmover without a duplicate link"),
        "f3": ("M_om", "matched outmover"),
        "f4": ("P_om", "outmover"),
        "f5": ("P_im", "inmover"),
        "f6": ("P_nd", "nonmover without a duplicate link"),
    },
}
FEW_RECODED = 30
_POOL = "Use coarser revision post-strata under [revision2.post_strata], or switch off the coding correction."


@dataclass(frozen=True, eq=False)
class Revised:
    """One sample's rate (rows, post-strata), and what went into it."""

    rate: Floats
    factors: dict[str, Floats]  # (rows, revision post-strata); none if coding error is not corrected
    needed: dict[str, Flags]  # the post-strata whose rate rests on each factor
    g: Floats  # (rows, 1)
    on_c: Flags  # the post-strata on version C


def symbol(factor: str) -> str:
    return factor.translate(str.maketrans("123456", "₁₂₃₄₅₆"))


def kept_sums(study: Study, which: Which, duplicates: bool) -> Sums:
    """With `duplicates` false, as if no record had a link. What was noticed in the records is under `notices`."""
    duplicates = duplicates and "duplicate" in study.samples[which].roles

    def compute() -> dict[str, Any]:
        persons = persons_of(study, which)
        if not duplicates:
            persons = replace(persons, linked=np.zeros_like(persons.linked))
        sums = sums_of(study, persons, mean_imputed(study, persons, True), True)
        return sums | {"notices": messages_as_array(persons.notices)}

    return study.disk_cached(f"revision-{which}-{'linked' if duplicates else 'plain'}", compute)


def revised(study: Study, which: Which, sums: Sums, corrections: Collection[str]) -> Revised:
    """Which version a post-stratum takes is settled by the full sample, and held in the replicates."""
    pooled, factors, scaled = layout_of(study, which).pooled, {}, dict(sums)
    if "coding" in corrections and "moved_in" in sums:
        for name, (term, _) in FACTORS[which].items():
            factors[name] = divide(sums[f"revised_{term}"], sums[f"original_{term}"])
            scaled[term] = np.where(sums[term] == 0, 0, sums[term] * factors[name][:, pooled])
    needed = {name: sums[FACTORS[which][name][0]][0] > 0 for name in factors}
    g = np.zeros((len(sums["P_nd"]), 1))
    if which == "e":
        rate = divide(scaled["M_nd"] + sums["M_kept"], sums["P_nd"] + sums["P_d"])
        return Revised(rate, factors, needed, g, np.zeros(len(pooled), bool))
    if "moved_in" in sums and sums["not_resident"][0, 0] > 0:
        g = divide(sums["moved_in"], sums["not_resident"])
    on_c = (sums["outmovers"] >= study.spec.revision2.least_outmovers) & ("movers" in corrections)
    on_c &= sums["P_om"][0] > 0
    matched, persons = scaled["M_nd"] + sums["M_kept"], scaled["P_nd"] + sums["P_kept"]
    removed_matches, removed = sums["M_d"] - sums["M_kept"], sums["P_d"] - sums["P_kept"]
    recoded_matches, recoded = (np.where(part == 0, 0, g * part) for part in (removed_matches, removed))
    version_a = divide(matched + scaled["M_om"] + recoded_matches, persons + scaled["P_om"] + recoded)
    movers = scaled["P_im"] + recoded
    version_c = divide(matched + divide(scaled["M_om"], scaled["P_om"]) * movers, persons + movers)
    if factors:
        needed["f5"] &= on_c
    # A replicate that leaves a post-stratum no outmover has no mover match rate, and takes version A.
    return Revised(np.where(on_c & (sums["P_om"] > 0), version_c, version_a), factors, needed, g, on_c)


def revised_of(study: Study, which: Which, corrections: Collection[str]) -> Revised:
    def compute() -> Revised:
        return revised(study, which, kept_sums(study, which, "duplicates" in corrections), corrections)

    return study.memory_cached(("revised", which, tuple(corrections)), compute)


def revision_rates(study: Study, which: Which, corrections: Collection[str], replicates: bool) -> Rates:
    def compute() -> Rates:
        layout, estimate = layout_of(study, which), revised_of(study, which, corrections)
        sums = kept_sums(study, which, "duplicates" in corrections)
        values = estimate.rate[: None if replicates else 1].take(layout.strata.of_point, axis=1)
        notices = (
            *layout.strata.notices,
            *messages_from_array(sums["notices"]),
            *_notices(study, which, sums, estimate, corrections),
        )
        return Rates(values, _gaps(study, which, layout, sums, estimate), notices)

    return study.memory_cached(("revision rates", which, tuple(corrections), replicates), compute)


def _gaps(study: Study, which: Which, layout: Layout, sums: Sums, estimate: Revised) -> tuple[Gap, ...]:
    sample, of_point = study.samples[which], layout.strata.of_point
    names = tuple(f"post-stratum {name}" for name in layout.strata.names)
    pooled_names = tuple(f"revision post-stratum {name}" for name in layout.pooled_names)
    if study.spec.revision2.post_strata is None:
        pooled_names = layout.pooled_names
    gaps, explained = [], np.zeros(len(names), bool)

    def add(where: Flags, cause: Message, *, pooled: bool = False) -> None:
        unit, called = (layout.pooled[of_point], pooled_names) if pooled else (of_point, names)
        gaps.append(Gap(where[of_point], unit, called, cause))
        explained[where] = True

    add(np.all([sums[term][0] == 0 for term in ("P_nd", "P_d", "P_om") if term in sums], axis=0), no_record(sample))
    stranded = np.any([np.isnan(sums[term][0]) for term in ("M_nd", "M_d", "M_om") if term in sums], axis=0)
    if stranded.any():
        cells = sample.sums
        resolved = np.bincount(cells.imputation, cells.resolved, len(sample.imputation_cells))
        without = tuple(sample.imputation_cells[cell] for cell in np.unique(cells.imputation) if not resolved[cell])
        gaps += ImputedSums(sums["M_nd"], sums["P_nd"], without).gaps(study, which, stranded[of_point])
        explained |= stranded
    if which == "p":
        add((sums["matches"] == 0) & ~explained, no_match(sample))
    for name, factor in estimate.factors.items():
        term, what = FACTORS[which][name]
        empty = (sums[f"original_{term}"][0] == 0)[layout.pooled] & estimate.needed[name]
        no_denominator = fault(
            "empty-factor",
            "The {sample} ({file}) has no {what} in its revision sample there, so {factor} has an empty denominator.",
            remedy=_POOL,
            sample=sample.name,
            file=sample.file,
            what=what,
            factor=symbol(name),
        )
        add(empty, no_denominator, pooled=True)
        if name == "f4":
            none = (factor[0] == 0)[layout.pooled] & estimate.on_c
            no_outmover = fault(
                "no-recoded-outmover",
                "The P sample ({file}) has no outmover left there after recoding, so there is no mover match rate.",
                remedy=_POOL,
                file=sample.file,
            )
            add(none, no_outmover, pooled=True)
    lost = np.isnan(estimate.rate[0]) | ((estimate.rate[0] == 0) & (which == "p"))
    no_rate = note(
        "no-rate-after-corrections",
        "The {sample} ({file}) has no {rate} left there after the corrections.",
        sample=sample.name,
        file=sample.file,
        rate=RATE_NAMES[which],
    )
    add(lost & ~explained, thin_strata(no_rate))
    return tuple(gap for gap in gaps if gap.points.any())


def _notices(study: Study, which: Which, sums: Sums, estimate: Revised, corrections: Collection[str]) -> list[Message]:
    layout, sample, said = layout_of(study, which), study.samples[which], []
    counted_in = np.bincount(layout.strata.of_point, study.census_count, len(estimate.on_c)) > 0
    for name, role in (("coding", "revision_weight"), ("duplicates", "duplicate")):
        if name in corrections and role not in sample.roles:
            said.append(
                note(
                    "one-sample-corrected",
                    "The {sample} has no {role} column, so only the other sample is corrected for {correction}.",
                    sample=sample.name,
                    role=role,
                    correction=name,
                )
            )
    if which == "p" and "movers" in corrections and (on_a := (counted_in & ~estimate.on_c).sum()):
        said.append(
            note(
                "strata-on-version-a",
                "{thin:,} of {strata:# post-stratum|# post-strata} have fewer than "
                "{least:# outmover record|# outmover records}, and take version A.",
                thin=on_a,
                strata=counted_in.sum(),
                least=study.spec.revision2.least_outmovers,
            )
        )
    if which == "p" and sums["P_d"][0].any() and not ("moved_in" in sums and sums["not_resident"][0, 0]):
        said.append(
            note("g-is-zero", "No revision sample shows linked nonmovers who were not residents, so g is taken as 0.")
        )
    if len(undefined := np.flatnonzero(np.isnan(estimate.g[:, 0]))):
        said.append(
            warning(
                "g-undefined",
                "g has an empty denominator in replicate {replicates}: every linked nonmover whom the revision found "
                "to "
                "be no resident lies in the clusters left out. Totals that rest on g have no standard error.",
                remedy="Switching off the correction for duplicates gives one, for an estimate without it.",
                replicates=Listing(undefined),
            )
        )
    for name, needed in estimate.needed.items():
        size = sums[f"recoded_{FACTORS[which][name][0][2:]}"]
        if few := [group for group in np.unique(layout.pooled[needed]) if 0 < size[group] < FEW_RECODED]:
            said.append(
                note(
                    "few-recoded",
                    "{factor} rests on under {least} recoded records for {groups}.",
                    factor=symbol(name),
                    least=FEW_RECODED,
                    groups=Listing([layout.pooled_names[group] for group in few], 3, "; "),
                )
            )
    if len(over := np.flatnonzero(counted_in & (estimate.rate[0] > 1 + 1e-12))):
        said.append(
            note(
                "rate-above-one",
                "The factors take the {rate} above 1, as equation (6) allows, in post-stratum {strata}.",
                rate=RATE_NAMES[which],
                strata=Listing([layout.strata.names[stratum] for stratum in over], 3, "; "),
            )
        )
    return said


def correction_notices(study: Study, corrections: Collection[str]) -> list[Message]:
    """What became of each correction. One that moves no rate is not claimed."""

    def compute() -> list[Message]:
        revised = {which: revised_of(study, which, corrections) for which in study.samples}
        factors = [factor[0] for own in revised.values() for factor in own.factors.values()]
        idle = {}
        if "movers" in corrections and not revised["p"].on_c.any():
            idle["movers"] = note(
                "movers-idle",
                "The correction for movers changed nothing: no post-stratum has "
                "{least:# outmover record|# outmover records}.",
                least=study.spec.revision2.least_outmovers,
            )
        if "coding" in corrections and not any((np.abs(factor - 1) > 1e-12).any() for factor in factors):
            idle["coding"] = note("coding-idle", "The correction for coding error changed nothing: every factor is 1.")
        if "duplicates" in corrections and not any(kept_sums(study, w, True)["P_d"][0].any() for w in study.samples):
            idle["duplicates"] = note(
                "duplicates-idle", "The correction for duplicates changed nothing: no record has a link."
            )
        if CORRELATION in corrections:
            rates = {which: revision_rates(study, which, corrections, False).values for which in study.samples}
            ratio = divide(rates.get("e", np.ones_like(rates["p"])), rates["p"])
            counts = summed(study, domains_of(study, Grouping()), "stratum").toarray()[0]
            if adjustment(study, ratio, counts).changes_nothing:
                idle[CORRELATION] = NONE_RAISED
        return fate_notices(study, corrections, idle)

    return study.memory_cached(("correction notices", tuple(corrections)), compute)


def corrections_in_words(study: Study, corrections: Collection[str]) -> str:
    """What became of each correction, as sentences for a caption."""
    return " ".join(notice.text for notice in correction_notices(study, corrections))


def version_a_notices(study: Study, corrections: Collection[str]) -> list[Message]:
    """With every post-stratum on version A for want of outmovers, Revision II has Procedure A's weakness."""
    if "movers" not in corrections or revised_of(study, "p", corrections).on_c.any():
        return []
    return procedure_notices(study, "A")


def description(study: Study, corrections: Collection[str]) -> str:
    return (
        f"Equation 6 of Griffin's paper on the A.C.E. Revision II, within {strata_in_words(study)}, with every factor "
        f"recomputed in each replicate. {corrections_in_words(study, corrections)} A figure or table that takes the "
        "corrections "
        "one by one says which it has made."
    )
