"""Mean imputation by cell, which post-stratification and logistic regression start from (section 8)."""

from dataclasses import dataclass

import numpy as np

from undercount.rates.result import Gap
from undercount.rates.strata import post_strata
from undercount.study.model import Rows, Study
from undercount.study.spec.document import Which
from undercount.study.spec.roles import imputation_columns
from undercount.support.arrays import Flags, Floats, Ints, add_up, divide
from undercount.support.errors import UndercountError
from undercount.support.messages import Fix, Listing, Message, fault, warning
from undercount.variance.replicates import dense, replicates_of

FEWEST_DONORS = 10  # resolved records: with fewer, a cell within a post-stratum takes the whole cell's mean


@dataclass(frozen=True, eq=False)
class Donors:
    """The means that unresolved statuses take: the sample's imputation cells, and then those within post-strata."""

    means: Floats  # (rows, cells), NaN where there is no donor
    stratum: Ints  # of each of `Study.points`
    within: Ints  # (imputation cells, post-strata): the column of `means` that serves there

    def cell_of(self, study: Study, rows: Rows) -> Ints:
        return np.asarray(self.within[rows.imputation, self.stratum[study.locate(rows.point)]])


@dataclass(frozen=True, eq=False)
class ImputedSums:
    """Weighted sums by unit for each replicate, (rows, units). `success` is NaN where imputation had no donor."""

    success: Floats
    weight: Floats
    stranded: tuple[str, ...]  # imputation cells of the full sample with unresolved records and no resolved one

    def gaps(self, study: Study, which: Which, points: Flags) -> tuple[Gap, ...]:
        if not self.stranded:
            return ()
        name = "imputation cell " + "; ".join(self.stranded)
        section = f"{which}_sample"
        cause = fault(
            "no-donors",
            "The {sample} ({file}) has unresolved records there, and no resolved one to impute them from.",
            in_file="Set coarser cells with `impute_by` under [{section}]; `impute_by = []` makes one cell.",
            setting=(section, "impute_by"),
            fixes=[Fix((section, "impute_by"), [])],
            sample=study.samples[which].name,
            file=study.samples[which].file,
            section=section,
        )
        return (Gap(points, np.zeros(len(points), np.int64), (name,), cause),)


def cells_are_default(study: Study, which: Which) -> bool:
    section = study.spec.p_sample if which == "p" else study.spec.e_sample
    return section is not None and section.impute_by is None


def donors(study: Study, which: Which, replicates: bool, crossed: bool | None = None) -> Donors:
    """Format 2 crosses the default cells with the post-strata. `crossed` says so in the study's place."""
    if crossed is None:
        crossed = study.spec.format >= 2 and cells_are_default(study, which)
    key = ("donors", which, replicates, crossed)
    return study.memory_cached(key, lambda: _donors(study, which, replicates, crossed))


def _donors(study: Study, which: Which, replicates: bool, crossed: bool) -> Donors:
    sample, scheme = study.samples[which], replicates_of(study)
    sums, cells, rows = sample.sums, len(sample.imputation_cells), scheme.rows if replicates else 1

    def means_by(cell: Ints, count: int) -> Floats:
        return divide(*dense(scheme.sums(sums.units, cell, [sums.success, sums.resolved], count), rows))

    coarse = means_by(sums.imputation, cells)
    if not crossed or not sums.unresolved.any():
        return Donors(coarse, np.zeros(len(study.points), np.int64), np.arange(cells)[:, None])
    strata, resolved = post_strata(study, which), sample.records.where(~np.isnan(sample.records.status))

    def crossing(kinds: Rows) -> Ints:
        return np.asarray(kinds.imputation * len(strata.names) + strata.of_point[study.locate(kinds.point)])

    filled = np.flatnonzero(add_up(crossing(resolved), resolved.n, cells * len(strata.names)) >= FEWEST_DONORS)
    within = np.arange(cells).repeat(len(strata.names))
    parent = within[filled]
    within[filled] = cells + np.arange(len(filled))
    fine = means_by(within[crossing(sums)], cells + len(filled))[:, cells:]
    fine = np.where(np.isnan(fine), coarse[:, parent], fine)  # a replicate may leave out all of a cell's donors
    return Donors(np.hstack([coarse, fine]), strata.of_point, within.reshape(cells, -1))


def imputed_sums(
    study: Study, which: Which, unit: Ints, units: int, replicates: bool, crossed: bool | None = None
) -> ImputedSums:
    """Give each unresolved status its cell's weighted mean, then sum by `unit` (one for each of `Study.points`)."""
    sample, scheme, given = study.samples[which], replicates_of(study), donors(study, which, replicates, crossed)
    sums, (rows, cells) = sample.sums, given.means.shape
    index = unit[study.locate(sums.point)]
    success, weight = dense(
        scheme.sums(sums.units, index, [sums.success, sums.resolved + sums.unresolved], units), rows
    )
    some = sums.unresolved > 0
    pairs, pair = np.unique(index[some] * cells + given.cell_of(study, sums)[some], return_inverse=True)
    waiting = dense(scheme.sums(sums.units.at(some), pair, [sums.unresolved[some]], len(pairs)), rows)[0]
    home, cell = np.divmod(pairs, cells)
    for row in range(rows):
        success[row] += np.bincount(home, np.where(waiting[row] > 0, waiting[row] * given.means[row, cell], 0), units)
    stranded = np.unique(cell[np.isnan(given.means[0, cell])])
    return ImputedSums(success, weight, tuple(sample.imputation_cells[number] for number in stranded))


def coarse_cell_warnings(study: Study, which: Which) -> tuple[Message, ...]:
    """For format 1: where imputing within post-strata would move a rate by more than its binomial error."""
    sample = study.samples[which]
    if study.spec.format >= 2 or not cells_are_default(study, which) or not sample.sums.unresolved.any():
        return ()

    def moved(unit: Ints, units: int) -> Flags:
        coarse, fine = (imputed_sums(study, which, unit, units, False, crossed) for crossed in (False, True))
        rate, records = divide(coarse.success[0], coarse.weight[0]), sample.records
        squares = add_up(unit[study.locate(records.point)], records.n * records.weight**2, units)
        error = divide(np.sqrt(np.abs(rate * (1 - rate)) * squares), coarse.weight[0])
        return np.asarray(np.abs(divide(fine.success[0], fine.weight[0]) - rate) > error + 1e-9)

    def compare() -> tuple[Message, ...]:
        try:
            strata = post_strata(study, which)
        except UndercountError:  # P-S reports that itself, and the logistic model does without post-strata
            return ()
        places = ["the whole sample"] if moved(np.zeros(len(study.points), np.int64), 1).any() else []
        places += [strata.names[stratum] for stratum in np.flatnonzero(moved(strata.of_point, len(strata.names)))]
        if not places:
            return ()
        return (
            warning(
                "coarse-imputation-cells",
                "The {sample}'s unresolved statuses take a mean over all post-strata, which moves its rate by more "
                "than a standard error for {places}.",
                in_file="`format = 2` imputes within post-strata.",
                setting=("format",),
                fixes=[Fix(("format",), 2)],
                sample=sample.name,
                places=Listing(places, 3, "; "),
            ),
        )

    return study.memory_cached(("coarse imputation cells", which), compare)


def imputation_in_words(study: Study) -> str:
    cells = []
    for which, sample in study.samples.items():
        names = list(imputation_columns(study.spec, f"{which}_sample")) if len(sample.imputation_cells) > 1 else []
        if study.spec.format >= 2 and cells_are_default(study, which):
            names.append(f"post-stratum (where that leaves {FEWEST_DONORS} records)")
        cells.append(f"by {' and '.join(names)} in the {sample.name}" if names else f"overall in the {sample.name}")
    return f"An unresolved status takes the weighted mean of the resolved ones, {', and '.join(cells)}."
