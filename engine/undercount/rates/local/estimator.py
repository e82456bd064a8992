"""Local post-stratification: equations (5.3) to (5.5), and the smoothers over (X, S) that share their kernel."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.rates.local import kernel
from undercount.rates.local.bandwidths import Bandwidths, window
from undercount.rates.local.rescaling import rescaled
from undercount.rates.result import Rates, gaps_by_cell
from undercount.study.model import Rows, Study
from undercount.study.space import size_of
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, Ints, add_up
from undercount.support.errors import counted
from undercount.support.threads import in_parallel, shares
from undercount.variance.replicates import Sums, replicates_of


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
        values, thin, thin_imputed = smooth(study, which, bandwidths, study.points, replicates=replicates)
        needed = "match" if which == "p" else "resolved record"
        name, notices = study.samples[which].name, []
        if widened := study.census_count[thin & ~np.isnan(values[0])].sum():
            notices.append(
                f"Thin windows: for {counted(widened, 'census record')} the {name}'s window held no {needed}, "
                "so h was doubled there until it did."
            )
        if thin_imputed.any():
            notices.append(
                f"Thin windows: to impute the {name}'s unresolved records at "
                f"{counted(thin_imputed.sum(), 'covariate combination')}, h was doubled in search of a resolved one."
            )
        problem = f"the {name} has no {needed} to estimate or impute from at any h"
        remedy = "Lower λ below 1 so that it borrows from other levels, or merge levels."
        return Rates(values, gaps_by_cell(study, np.isnan(values[0]), problem, remedy), tuple(notices))

    return study.memory_cached(("local", which, bandwidths.key, replicates), compute)


def rate_at(study: Study, which: Which, bandwidths: Bandwidths, points: Ints) -> Floats:
    """The full sample's rate at the sorted `points`, kept nowhere. Rescaling needs it at all the others too."""
    if not bandwidths.rescale:
        return np.asarray(smooth(study, which, bandwidths, points)[0][0])
    plain = smooth(study, which, bandwidths, study.points)[0]
    return np.asarray(_rescaled(study, which, bandwidths, plain)[0, study.locate(points)])


def smooth(
    study: Study, which: Which, bandwidths: Bandwidths, sites: Ints, *, replicates: bool = False, extras: bool = False
) -> tuple[Floats, Flags, Flags]:
    """Impute at (X, S), then smooth at the sorted `sites`: points, or with `extras` positions in (S, X).

    Returns the rates (rows, sites), where h was doubled for them, and where it was doubled to impute.
    """
    sample = study.samples[which]
    unresolved = _unresolved(study, which)
    complete = kernel.Stage(unresolved.resolved, window(study.space, sample, bandwidths, extras=True), unresolved.sites)
    final = kernel.Stage(
        _final_sums(study, which, extras), window(study.space, sample, bandwidths, extras=extras), sites
    )
    home = unresolved.sites if extras else unresolved.sites % study.space.size
    return _run(complete, unresolved.weight, home, final, replicates_of(study).rows if replicates else 1)


def resolved_rate(study: Study, which: Which, bandwidths: Bandwidths, sites: Ints, *, extras: bool) -> Floats:
    """The missing propensity w of (5.2), the chance of being resolved: (4.2) with the indicator η as the status."""
    sample, scheme = study.samples[which], replicates_of(study)
    sums = sample.sums

    def add() -> Sums:
        index, size = _index(study, which, extras)
        return scheme.sums(sums.group, index, [sums.resolved, sums.resolved + sums.unresolved], size)

    stage = kernel.Stage(
        study.lifetime_cached(("resolved share", which, extras), add),
        window(study.space, sample, bandwidths, extras=extras),
        sites,
    )
    return np.asarray(_run(stage, stage.sums, sites[:0], stage, 1)[0][0])


def _rescaled(study: Study, which: Which, bandwidths: Bandwidths, rates: Floats) -> Floats:
    unresolved, sums = _unresolved(study, which), _final_sums(study, which, False)
    settings = window(study.space, study.samples[which], bandwidths, extras=True)
    stage = kernel.Stage(unresolved.resolved, settings, unresolved.sites)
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
) -> tuple[Floats, Flags, Flags]:
    out, thin = np.empty((rows, len(final.sites))), np.empty(len(final.sites) + len(home))
    in_parallel(lambda part: kernel.local_rates(complete, unresolved, home, final, *part, out, thin), shares(rows))
    return out, thin[: len(final.sites)] > 0, thin[len(final.sites) :] > 0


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
            scheme.sums(sums.group[some], place, [sums.unresolved[some]], len(sites)),
            scheme.sums(sums.group, index, [sums.success, sums.resolved], size),
        )

    return study.lifetime_cached(("unresolved", which), add)


def _final_sums(study: Study, which: Which, extras: bool) -> Sums:
    def add() -> Sums:
        sums = study.samples[which].sums
        index, size = _index(study, which, extras)
        evidence = sums.success if which == "p" else sums.resolved
        channels = [sums.success, sums.resolved + sums.unresolved, evidence]
        return replicates_of(study).sums(sums.group, index, channels, size)

    return study.lifetime_cached(("final sums", which, extras), add)


def note(_: Study) -> str:
    return (
        "The kernel estimator of Chen, Tang and Mule (2010), equations 5.3 to 5.5, with the biweight kernel and "
        "survey weights. Unresolved statuses are imputed by the same kernel, and bandwidths that were not set are "
        "chosen by leave-one-out cross-validation. Its standard errors leave out smoothing bias."
    )
