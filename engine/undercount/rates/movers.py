"""The mover procedures A, B and C. Each is the same study with another P sample, so no method needs to know of them.

With weighted nonmovers a, outmovers b and inmovers c, of whom d, e and f matched, the match rate is
(d + e) / (a + b) under A, (d + f) / (a + c) under B, and (d + c e / b) / (a + c) under C.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.files.fields import MOVERS
from undercount.rates.strata import post_strata
from undercount.study.model import Details, GroupSums, MoverTally, Procedure, Records, Study
from undercount.study.spec.document import Which
from undercount.study.spec.sections import Movers
from undercount.support.arrays import Flags, Floats, Ints, add_up, divide
from undercount.support.errors import Caution, counted, refuse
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


def procedure_notices(study: Study, name: Movers) -> list[str]:
    """Of a study as it was loaded: whether its movers suit the procedure, and what that made of them."""
    if not has_movers(study):
        return [] if name == "A" else [f"The P sample has no mover, so Procedure {name} changes nothing."]
    procedure = under_procedure(study, name).procedure
    stated = [treated_by(name), *procedure.notices] if procedure else []
    return [*_unsuited(study, name), *stated]


def treated_by(name: Movers) -> str:
    return f"Movers are treated by Procedure {name}."


def _unsuited(study: Study, name: Movers) -> list[str]:
    left, came = tally(study, "outmover"), tally(study, "inmover")
    lost = "so movers, whom a census misses most, are left out of the match rate and the undercount is too low"
    if name == "A" and not left.records:
        problem = f"the P sample has {counted(came.records, 'inmover')} and no outmover, {lost}"
    elif name == "A" and left.weight < FEW_OUTMOVERS * came.weight:
        problem = (
            f"the P sample has only {100 * left.weight / came.weight:.0f} outmovers to every 100 inmovers, by weight. "
            "If outmovers went unreported, the undercount is too low"
        )
    elif name != "A" and not came.records:
        problem = f"the P sample has {counted(left.records, 'outmover')} and no inmover, {lost}"
    elif name == "B" and not came.matched:
        problem = "no inmover is matched, as if none had been searched for, so the undercount is too high"
    else:
        return []
    return [Caution(f"The data do not suit Procedure {name}: {problem}. {_remedy(study, name)}")]


def _remedy(study: Study, name: Movers) -> str:
    others = [other for other in allowed(study) if other != name]
    if not others:
        return "No procedure suits them: they need outmovers or inmovers whose match status is resolved."
    suited = " or ".join(f"Procedure {other}" for other in others)
    setting = f'`movers = "{others[-1]}"`'
    return f"They suit {suited}: set {setting} in the study, or use `--movers` or a page's Settings."


def _derived(study: Study, name: Movers) -> Study:
    left, came = tally(study, "outmover"), tally(study, "inmover")
    if came.records and not (came if name == "B" else left).resolved:
        needed = "inmover" if name == "B" else "outmover"
        raise refuse(
            f"Procedure {name} takes the movers' match rate from the {needed}s, and {study.samples['p'].file} has no "
            f"{needed} whose match status is resolved.",
            _remedy(study, name),
        )
    rows = study.details("p")
    inmover, notices = rows.mover == INMOVER, list[str]()
    if len(np.unique(rows.resident[inmover & ~rows.residence_imputed])) > 1:
        notices.append(
            Caution(
                "Inmovers count in full, though their `resident` values differ. Give the mover status `out of scope` "
                "to any who were no part of the population on census day."
            )
        )
    rows = replace(rows, resident=np.where(inmover, 1.0, rows.resident))
    if name == "B":
        rows, scales = rows.where(rows.mover != OUTMOVER), None
        rows = replace(rows, mover=np.full_like(rows.mover, NONMOVER))  # all of them enter the rates alike
    else:
        rows, scales, said = _reweighted(study, rows)
        notices += said
    used = rows.where(rows.weight * rows.resident > 0)
    sample = replace(study.samples["p"], records=_records(used), sums=_sums(used), load_details=lambda: used)
    procedure = Procedure(name, study, scales, tuple(notices))
    return study.derived(("procedure", name), samples={**study.samples, "p": sample}, procedure=procedure)


def _reweighted(study: Study, rows: Details) -> tuple[Details, Floats, list[str]]:
    """Nonmovers, and outmovers who weigh as much as their cell's inmovers; and how each replicate moves that factor."""
    movers = rows.where(rows.mover != NONMOVER)
    cell_of_point, notices = _cells(study, movers)
    left, came = _mover_weights(study, movers, cell_of_point)
    if (emptied := ((left[1:] == 0) & (came[1:] > 0)).any(axis=1)).any():
        notices.append(
            Caution(
                f"Procedure C: {counted(emptied.sum(), 'replicate')} had no outmover left, and took the nonmovers' "
                "match rate. The outmovers lie in too few clusters for the standard errors to be trusted."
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


def _cells(study: Study, movers: Details) -> tuple[Ints, list[str]]:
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
        f"Procedure C: {short:,} of {counted(held, 'post-stratum')} with movers have fewer than {least} outmover "
        "records, or have them all in one group of clusters, so their outmovers were reweighted in pooled cells."
    ]


def _records(rows: Details) -> Records:
    weight = rows.weight * rows.resident
    return Records(rows.group, rows.point, rows.extra, rows.imputation, rows.status, weight, rows.n)


def _sums(rows: Details) -> GroupSums:
    weight, unresolved = rows.weight * rows.resident * rows.n, np.isnan(rows.status)
    keys = {"group": rows.group, "point": rows.point, "extra": rows.extra, "imputation": rows.imputation}
    if rows.mover_cell is not None:
        keys = {"mover_cell": rows.mover_cell, **keys}
    amounts = {
        "resolved": np.where(unresolved, 0, weight),
        "success": np.where(unresolved, 0, weight * rows.status),
        "unresolved": np.where(unresolved, weight, 0),
    }
    summed = pd.DataFrame(keys | amounts).groupby(list(keys), as_index=False).sum()
    return GroupSums(**{name: summed[name].to_numpy(copy=True) for name in (*keys, *amounts)})
