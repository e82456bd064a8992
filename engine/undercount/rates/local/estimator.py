"""Local post-stratification: equations (5.3) to (5.5), and the smoothers over (X, S) that share their kernel."""

import json
from dataclasses import dataclass, replace

import numpy as np

from undercount.rates.local import kernel
from undercount.rates.local.bandwidths import Bandwidths, window
from undercount.rates.local.rescaling import rescaled
from undercount.rates.result import Rates, gaps_by_cell
from undercount.rates.slices import record_weights
from undercount.study.model import Rows, Study
from undercount.study.space import size_of
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.support.messages import Fix, Listing, Message, fault, note, warning
from undercount.support.threads import in_parallel, shares
from undercount.variance.replicates import Sums, replicates_of

_INFLATED = 0.0005  # of the total: format 1's thin windows get a warning once they add this much


@dataclass(frozen=True, eq=False)
class _Unresolved:
    sites: Ints
    weight: Sums
    resolved: Sums  # what they are imputed from


def sites_of(study: Study, rows: Rows) -> Ints:
    """Positions in the crossing of the extra covariates with the points."""
    return rows.extra * study.space.size + rows.point


def local_rates(study: Study, which: Which, bandwidths: Bandwidths, replicates: bool) -> Rates:
    """The rate at every point of the study, kept in memory for each set of bandwidths."""

    def compute() -> Rates:
        if bandwidths.rescale:
            plain = local_rates(study, which, replace(bandwidths, rescale=False), replicates)
            return replace(plain, values=_rescaled(study, which, bandwidths, plain.values))
        values, fill, imputing_fill = smooth(study, which, bandwidths, study.points, replicates=replicates)
        notices = _widening_notices(study, which, np.where(np.isnan(values[0]), np.nan, fill), imputing_fill)
        if which == "p" and study.spec.format == 1 and ((fill > 0) & (fill < 1)).any():
            notices += _edge_warnings(study, bandwidths, values[0])
        notices += _unused_cell_warnings(study, which)
        return Rates(values, gaps_by_cell(study, np.isnan(values[0]), _no_evidence(study, which)), tuple(notices))

    return study.memory_cached(("local", which, bandwidths.key, replicates), compute)


def unkept_rates(study: Study, which: Which, bandwidths: Bandwidths, replicates: bool) -> Floats:
    """The rates at every point, (rows, points), with no notices and kept in no cache."""
    plain = smooth(study, which, bandwidths, study.points, replicates=replicates)[0]
    return np.asarray(_rescaled(study, which, bandwidths, plain) if bandwidths.rescale else plain)


def smooth(
    study: Study,
    which: Which,
    bandwidths: Bandwidths,
    sites: Ints,
    *,
    replicates: bool = False,
    extras: bool = False,
    gradual: bool = False,
    then: Bandwidths | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Impute at (X, S), then smooth at the sorted `sites`: points, or with `extras` positions in (S, X).

    Returns the rates (rows, sites); how full their windows were, where under 1 is thin; and the same of the windows
    that impute. `gradual` asks for format 2's widening in a study of any format. `then` replaces `bandwidths` once
    the imputing is done.
    """
    unresolved = _unresolved(study, which)
    complete = _stage(study, which, bandwidths, unresolved.resolved, unresolved.sites, True)
    final = _stage(study, which, then or bandwidths, _final_sums(study, which, extras), sites, extras)
    if gradual:
        final = final._replace(gradual=True)
    home = unresolved.sites if extras else unresolved.sites % study.space.size
    return _run(complete, unresolved.weight, home, final, replicates_of(study).rows if replicates else 1)


def resolved_rate(study: Study, which: Which, bandwidths: Bandwidths, sites: Ints, *, extras: bool) -> Floats:
    """The missing propensity w of (5.2), the chance of being resolved: (4.2) with the indicator η as the status."""
    sums, scheme = study.samples[which].sums, replicates_of(study)

    def add() -> Sums:
        index, size = _index(study, which, extras)
        return scheme.sums(sums.units, index, [sums.resolved, sums.resolved + sums.unresolved], size)

    stage = _stage(
        study, which, bandwidths, study.lifetime_cached(("resolved share", which, extras), add), sites, extras
    )
    return np.asarray(_run(stage, stage.sums, sites[:0], stage, 1)[0][0])


def _stage(study: Study, which: Which, bandwidths: Bandwidths, sums: Sums, sites: Ints, extras: bool) -> kernel.Stage:
    settings = window(study.space, study.samples[which], bandwidths, extras=extras)
    return kernel.Stage(sums, settings, sites, record_weights(study, which) / 2, study.spec.format >= 2)


def _no_evidence(study: Study, which: Which) -> Message:
    file = study.samples[which].file
    if which == "p":
        return fault(
            "no-match-in-any-window",
            "The P sample ({file}) has no match there to estimate or impute from, at any h.",
            remedy="Lower λ below 1 so that it borrows from other levels, or merge levels.",
            file=file,
        )
    return fault(
        "no-resolved-in-any-window",
        "The E sample ({file}) has no resolved record there to estimate or impute from, at any h.",
        remedy="Lower λ below 1 so that it borrows from other levels, or merge levels.",
        file=file,
    )


def _widening_notices(study: Study, which: Which, fill: Floats, imputing_fill: Floats) -> list[Message]:
    """Format 2 widens a window that holds under half a record, and format 1 doubles one that holds none."""
    notices = []
    if study.spec.format >= 2:
        thin, imputing = fill < 1, imputing_fill < 1
    else:
        thin, imputing = fill == 0, imputing_fill == 0
    if (records := study.census_count[thin].sum()) and which == "p":
        notices.append(
            note(
                "thin-p-windows",
                "Thin windows: for {records:# census record|# census records} the P sample's window held next to no "
                "match, so h was widened there until it held enough.",
                records=records,
            )
        )
    elif records:
        notices.append(
            note(
                "thin-e-windows",
                "Thin windows: for {records:# census record|# census records} the E sample's window held next to no "
                "resolved record, so h was widened there until it held enough.",
                records=records,
            )
        )
    if imputing.any():
        notices.append(
            note(
                "thin-imputing-windows",
                "Thin windows: to impute the {sample}'s unresolved records at "
                "{count:# covariate combination|# covariate combinations}, h was widened in search of a resolved one.",
                sample=study.samples[which].name,
                count=imputing.sum(),
            )
        )
    return notices


def _unused_cell_warnings(study: Study, which: Which) -> list[Message]:
    """The kernel imputes from the covariates and the extra ones, whatever cells the study sets for other methods."""
    sample, section = study.samples[which], study.spec.p_sample if which == "p" else study.spec.e_sample
    if section is None or not sample.sums.unresolved.any():
        return []
    unused = [name for name in section.impute_by or () if name not in (*study.spec.covariates, *section.extra)]
    if not unused:
        return []
    extra = [*section.extra, *unused]
    return [
        warning(
            "local-ignores-imputation-cells",
            "Local P-S does not impute by {unused}: `impute_by` sets the cells of the other methods.",
            in_file="For it to do so, set `extra = {extra}` under [{section}].",
            setting=(f"{which}_sample", "impute_by"),
            fixes=[Fix((f"{which}_sample", "extra"), extra)],
            unused=Listing(unused),
            extra=json.dumps(extra, ensure_ascii=False),
            section=f"{which}_sample",
        )
    ]


def _edge_warnings(study: Study, bandwidths: Bandwidths, rates: Floats) -> list[Message]:
    """Format 1 accepts a window whose only match is at its edge. This says so where that inflates the total."""
    safer = smooth(study, "p", bandwidths, study.points, gradual=True)[0][0]
    added = np.nansum(divide(study.census_defined, rates)) / np.nansum(divide(study.census_defined, safer)) - 1
    if not added > _INFLATED:
        return []
    return [
        warning(
            "matches-at-window-edges",
            "Some windows hold under half a match, at their edge or borrowed, which adds {percent:,.2f}% to the total.",
            in_file="`format = 2` widens them.",
            setting=("format",),
            fixes=[Fix(("format",), 2)],
            percent=100 * added,
        )
    ]


def _rescaled(study: Study, which: Which, bandwidths: Bandwidths, rates: Floats) -> Floats:
    unresolved, sums = _unresolved(study, which), _final_sums(study, which, False)
    stage = _stage(study, which, bandwidths, unresolved.resolved, unresolved.sites, True)
    imputed = _run(stage, stage.sums, stage.sites[:0], stage, len(rates))[0]
    home = study.locate(stage.sites % study.space.size)

    def filled(row: int) -> Floats:
        sums_here, waiting = _row(sums, row).take(study.points, axis=1), _row(unresolved.weight, row)[0]
        sums_here[0] += add_up(home, np.where(waiting > 0, waiting * imputed[row], 0), len(study.points))
        return sums_here

    return rescaled(study, which, bandwidths, rates, filled)


def _row(sums: Sums, row: int) -> Floats:
    values, changed = sums.full.copy(), slice(sums.starts[row], sums.starts[row + 1])
    values[:, sums.entry[changed]] = sums.values[:, changed]
    return values


def _run(
    complete: kernel.Stage, unresolved: Sums, home: Ints, final: kernel.Stage, rows: int
) -> tuple[Floats, Floats, Floats]:
    out, fill = np.empty((rows, len(final.sites))), np.empty(len(final.sites) + len(home))
    in_parallel(lambda part: kernel.local_rates(complete, unresolved, home, final, *part, out, fill), shares(rows))
    return out, fill[: len(final.sites)], fill[len(final.sites) :]


def _index(study: Study, which: Which, extras: bool) -> tuple[Ints, int]:
    sample = study.samples[which]
    if extras:
        return sites_of(study, sample.sums), study.space.size * size_of(sample.extras)
    return sample.sums.point, study.space.size


def _unresolved(study: Study, which: Which) -> _Unresolved:
    def add() -> _Unresolved:
        sums, scheme = study.samples[which].sums, replicates_of(study)
        index, size = _index(study, which, True)
        some = sums.unresolved > 0
        sites, place = np.unique(index[some], return_inverse=True)
        return _Unresolved(
            sites,
            scheme.sums(sums.units.at(some), place, [sums.unresolved[some]], len(sites)),
            scheme.sums(sums.units, index, [sums.success, sums.resolved], size),
        )

    return study.lifetime_cached(("unresolved", which), add)


def _final_sums(study: Study, which: Which, extras: bool) -> Sums:
    def add() -> Sums:
        sums = study.samples[which].sums
        index, size = _index(study, which, extras)
        evidence = sums.success if which == "p" else sums.resolved
        channels = [sums.success, sums.resolved + sums.unresolved, evidence]
        return replicates_of(study).sums(sums.units, index, channels, size)

    return study.lifetime_cached(("final sums", which, extras), add)


def description(_: Study) -> str:
    return (
        "The kernel estimator of Chen, Tang and Mule (2010), equations 5.3 to 5.5, with the biweight kernel and "
        "survey weights. Unresolved statuses are imputed by the same kernel, and bandwidths that were not set are "
        "chosen by leave-one-out cross-validation."
    )
