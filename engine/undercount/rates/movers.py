"""The mover procedures A, B and C. Each is the same study with another P sample, so no method needs to know of them.

With weighted nonmovers a, outmovers b and inmovers c, of whom d, e and f matched, the match rate is
(d + e) / (a + b) under A, (d + f) / (a + c) under B, and (d + c e / b) / (a + c) under C.
"""

from dataclasses import replace

import numpy as np

from undercount.files.fields import MOVERS
from undercount.rates.strata import post_strata
from undercount.study.model import Details, MoverTally, Procedure, Study
from undercount.study.spec.document import Which
from undercount.study.spec.sections import Movers
from undercount.support.arrays import Flags, Floats, Ints, add_up, divide
from undercount.support.errors import UndercountError
from undercount.support.messages import Audience, Fix, Listing, Maker, Message, fault, note, warning
from undercount.variance.replicates import dense, replicates_of

PROCEDURES: dict[Movers, str] = {
    "A": "nonmovers and outmovers",
    "B": "nonmovers and inmovers",
    "C": "the outmovers' match rate for the inmovers' number",
}
NONMOVER, OUTMOVER, INMOVER = (MOVERS.index(name) for name in ("nonmover", "outmover", "inmover"))
FEW_OUTMOVERS = 0.5  # of the inmovers. As many leave as arrive, so under this share most outmovers went unreported


def tally(study: Study, status: str) -> MoverTally:
    return study.samples["p"].movers.get(status, MoverTally())


def has_movers(study: Study) -> bool:
    return tally(study, "outmover").records + tally(study, "inmover").records > 0


def allowed(study: Study) -> list[Movers]:
    """The procedures for which the P sample has the movers. Inmovers of whom none matched were not searched for."""
    left, came = tally(study, "outmover"), tally(study, "inmover")
    has_data = {"A": left.resolved > 0, "B": came.matched > 0, "C": left.resolved > 0 and came.weight > 0}
    return [name for name in PROCEDURES if has_data[name]]


def suited(study: Study) -> Movers:
    """The procedure that the study file names. If it names none, A, unless the data suit only another."""
    if "movers" in study.spec.model_fields_set or not has_movers(study) or not _why_unsuited(study, "A"):
        return study.spec.movers
    return next((name for name in reversed(allowed(study)) if name != "A"), "A")


def under_procedure(study: Study, name: Movers) -> Study:
    """The study with the P sample of a procedure. With no mover, all three are the study as it was loaded."""
    if name == (study.procedure.name if study.procedure else "A"):
        return study
    loaded = study.procedure.loaded if study.procedure else study
    if name == "A" or not has_movers(loaded) or loaded.samples["p"].load_details is None:
        return loaded
    return loaded.lifetime_cached(("procedure", name), lambda: _derived(loaded, name))


def sampled_under(study: Study, which: Which, name: Movers | None = None) -> Study:
    """The study that a sample's rates come from, under a procedure or else the study's own."""
    return under_procedure(study, name or study.spec.movers) if which == "p" else study


def procedure_notices(study: Study, name: Movers) -> list[Message]:
    """Of a study as it was loaded: whether its movers suit the procedure, and what that made of them."""
    if not has_movers(study):
        idle = note("no-movers", "The P sample has no mover, so Procedure {name} changes nothing.", name=name)
        return [] if name == "A" else [idle]
    notices = []
    if why := _why_unsuited(study, name):
        notices.append(_unsuited(study, name, why, warning))
    if procedure := under_procedure(study, name).procedure:
        notices += [treated_by(name), *procedure.notices]
    return notices


def treated_by(name: Movers) -> Message:
    return note("mover-procedure", "Movers are treated by Procedure {name}.", audience=Audience.READER, name=name)


def _why_unsuited(study: Study, name: Movers) -> Message | None:
    left, came = tally(study, "outmover"), tally(study, "inmover")
    if name == "A" and not left.records:
        return note(
            "no-outmovers",
            "The P sample has {count:# inmover|# inmovers} and no outmover, so movers, whom a census misses most, are "
            "left out of the match rate and the undercount is too low.",
            count=came.records,
        )
    if name == "A" and left.weight < FEW_OUTMOVERS * came.weight:
        return note(
            "few-outmovers",
            "The P sample has only {count:.0f} outmovers to every 100 inmovers, by weight. If outmovers went "
            "unreported, the undercount is too low.",
            count=100 * left.weight / came.weight,
        )
    if name != "A" and not came.records:
        return note(
            "no-inmovers",
            "The P sample has {count:# outmover|# outmovers} and no inmover, so movers, whom a census misses most, are "
            "left out of the match rate and the undercount is too low.",
            count=left.records,
        )
    if name == "B" and not came.matched:
        return note(
            "no-matched-inmovers",
            "No inmover is matched, as if none had been searched for, so the undercount is too high.",
        )
    return None


def _unsuited(study: Study, name: Movers, why: Message, make: Maker) -> Message:
    """That the data do not suit a procedure, with those that they do suit."""
    others = [other for other in allowed(study) if other != name]
    if not others:
        return make(
            "no-procedure-suits",
            "The data do not suit Procedure {name}. {why}",
            remedy="No procedure suits them: they need outmovers or inmovers whose match status is resolved.",
            name=name,
            why=why,
        )
    return make(
        "procedure-unsuited",
        "The data do not suit Procedure {name}. {why}",
        remedy="They suit {suited:Procedure|Procedures} {suited}.",
        in_file='Set `movers = "{other}"` in the study, or use `--movers` or a page\'s Settings.',
        setting=("movers",),
        fixes=[Fix(("movers",), others[-1])],
        name=name,
        why=why,
        suited=Listing(others),
        other=others[-1],
    )


def _derived(study: Study, name: Movers) -> Study:
    left, came = tally(study, "outmover"), tally(study, "inmover")
    if came.records and not (came if name == "B" else left).resolved:
        unresolved = note(
            "movers-unresolved",
            "It takes the movers' match rate from the {status}s, and {file} has no {status} whose match status is "
            "resolved.",
            status="inmover" if name == "B" else "outmover",
            file=study.samples["p"].file,
        )
        raise UndercountError(_unsuited(study, name, unresolved, fault))
    rows = study.details("p")
    inmover, notices = rows.mover == INMOVER, list[Message]()
    if len(np.unique(rows.resident[inmover & ~rows.residence_imputed])) > 1:
        notices.append(
            warning(
                "inmovers-count-in-full",
                "Inmovers count in full, though their `resident` values differ.",
                remedy="Give the mover status `out of scope` to any who were no part of the population on census day.",
            )
        )
    rows = replace(rows, resident=np.where(inmover, 1.0, rows.resident))
    if name == "B":
        rows, scales = rows.where(rows.mover != OUTMOVER), None
        rows = replace(rows, mover=np.full_like(rows.mover, NONMOVER))  # all of them enter the rates alike
    else:
        rows, scales, said = _reweighted(study, rows)
        notices += said
    rows = rows.where(rows.weight * rows.resident > 0)
    sample = replace(study.samples["p"], records=rows.as_records(), sums=rows.summed(), load_details=lambda: rows)
    procedure = Procedure(name, study, scales, tuple(notices))
    return study.derived(("procedure", name), samples={**study.samples, "p": sample}, procedure=procedure)


def _reweighted(study: Study, rows: Details) -> tuple[Details, Floats, list[Message]]:
    """Nonmovers, and outmovers who weigh as much as their cell's inmovers; and how each replicate moves that factor."""
    movers = rows.where(rows.mover != NONMOVER)
    cell_of_point, notices = _cells(study, movers)
    left, came = _mover_weights(study, movers, cell_of_point)
    if (emptied := ((left[1:] == 0) & (came[1:] > 0)).any(axis=1)).any():
        notices.append(
            warning(
                "replicates-without-outmovers",
                "Procedure C: {count:# replicate|# replicates} had no outmover left, and took the nonmovers' match "
                "rate. The outmovers lie in too few clusters for the standard errors to be trusted.",
                count=emptied.sum(),
            )
        )
    factors = np.nan_to_num(divide(came, left))
    kept = rows.where(rows.mover != INMOVER)
    cell, outmover = cell_of_point[study.locate(kept.point)], kept.mover == OUTMOVER
    reweighted = replace(
        kept,
        weight=np.where(outmover, kept.weight * factors[0, cell], kept.weight),
        mover_cell=np.where(outmover, cell, -1),
    )
    return reweighted, np.nan_to_num(divide(factors, factors[:1])), notices


def _mover_weights(study: Study, movers: Details, cell_of_point: Ints) -> Floats:
    """The outmovers' and the inmovers' weight, (2, rows, cells)."""
    scheme, weight = replicates_of(study), movers.weight * movers.resident * movers.n
    channels = [np.where(movers.mover == status, weight, 0) for status in (OUTMOVER, INMOVER)]
    cell = cell_of_point[study.locate(movers.point)]
    return dense(scheme.sums(movers.units, cell, channels, int(cell_of_point.max()) + 1), scheme.rows)


def _cells(study: Study, movers: Details) -> tuple[Ints, list[Message]]:
    """Each point's cell for reweighting: its post-stratum, if that holds enough outmovers.

    The others are pooled within each crossing of the categorical covariates, then all together. If even that pool is
    thin, it joins the cell with the fewest outmovers.
    """
    least = study.spec.revision2.least_outmovers
    outmovers = movers.where((movers.mover == OUTMOVER) & (movers.resident > 0))
    records = study.spread(outmovers.point, outmovers.n)

    def thin(cell: Ints) -> Flags:
        vanishes = (_mover_weights(study, movers, cell)[0] == 0).any(axis=0)
        return np.asarray((vanishes | (np.bincount(cell, records) < least))[cell])

    strata = post_strata(study, "p").of_point
    cell, pooled = strata, thin(strata)
    for coarser in (study.points // study.space.cell_size, np.zeros_like(strata)):
        cell = np.unique(np.where(thin(cell), cell.max() + 1 + coarser, cell), return_inverse=True)[1]
    rest = thin(cell)
    moved = study.spread(movers.point, movers.n) > 0
    if (rest & moved).any() and not rest.all():
        others = np.unique(cell[~rest])
        cell = np.where(rest, others[add_up(cell, records, len(cell))[others].argmin()], cell)
    short, held = len(np.unique(strata[pooled & moved])), len(np.unique(strata[moved]))
    if not short or held == 1:
        return cell, []
    return cell, [
        note(
            "thin-mover-strata",
            "Procedure C: {thin:,} of {strata:# post-stratum|# post-strata} with movers have fewer than {least} "
            "outmover records, or have them all in one group of clusters, so their outmovers were reweighted in pooled "
            "cells.",
            thin=short,
            strata=held,
            least=least,
        )
    ]
