"""The weighted sums that equation (6) is made of, for every replicate.

By post-stratum: `P_nd`, `P_d`, `P_kept` and `P_om` are P^ND, P^D, P̃^D and P_om; the same with `M` are their matches;
and `P_im` is the inmovers. In the E sample, `P_nd + P_d` is E, `M_nd` is CE^ND and `M_kept` is C̃E^D.
By revision post-stratum: `revised_X` and `original_X` are the two sides of the double-sampling factor of sum X.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.rates.imputation import donors
from undercount.rates.strata import Strata, post_strata, strata_of
from undercount.study.model import Study, Units
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.support.errors import UndercountError, listing, refuse
from undercount.totals.revision.persons import INMOVER, NONMOVER, OUTMOVER, Persons
from undercount.variance.replicates import dense, replicates_of

Sums = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Layout:
    strata: Strata
    pooled_names: tuple[str, ...]  # the revision post-strata
    pooled: Ints  # which of them each post-stratum is in


@dataclass(frozen=True, eq=False)
class Statuses:
    """Record i's status is `known[i]`, or where that is NaN, `means[:, cell[i]]` in each replicate."""

    known: Floats
    cell: Ints
    means: Floats

    def at(self, place: Ints) -> "Statuses":
        return Statuses(self.known[place], self.cell[place], self.means)


@dataclass(frozen=True, eq=False)
class Adder:
    """Sums records by unit into arrays (rows, units)."""

    study: Study
    rows: Units
    replicates: bool

    def at(self, place: Ints) -> "Adder":
        return Adder(self.study, self.rows.at(place), self.replicates)

    def sums(self, unit: Ints, units: int, channels: Sequence[Floats]) -> Floats:
        if not self.replicates:
            return np.array([add_up(unit, channel, units) for channel in channels])[:, None]
        scheme = replicates_of(self.study)
        return dense(scheme.sums(self.rows, unit, channels, units), scheme.rows)

    def means(self, cell: Ints, cells: int, weight: Floats, status: Floats) -> Floats:
        """Of the resolved statuses, NaN where there are none."""
        weight = np.where(np.isnan(status), 0, weight)
        return divide(*self.sums(cell, cells, [weight * np.nan_to_num(status), weight]))

    def rates(self, unit: Ints, units: int, weights: Mapping[str, Floats], statuses: Statuses) -> dict[str, Floats]:
        """`P_NAME` sums each of `weights`, and `M_NAME` sums it times the status."""
        parts, known = list(weights.values()), np.nan_to_num(statuses.known)
        totals, successes = np.split(self.sums(unit, units, [*parts, *(part * known for part in parts)]), 2)
        waiting, cells = np.flatnonzero(np.isnan(statuses.known)), statuses.means.shape[1]
        pairs, pair = np.unique(unit[waiting] * cells + statuses.cell[waiting], return_inverse=True)
        home, cell = np.divmod(pairs, cells)
        unresolved = self.at(waiting).sums(pair, len(pairs), [part[waiting] for part in parts])
        for success, amounts in zip(successes, unresolved, strict=True):
            for row, amount in enumerate(np.where(amounts > 0, amounts * statuses.means[:, cell], 0)):
                success[row] += add_up(home, amount, units)
        return {
            f"{letter}_{name}": values
            for letter, by_term in (("P", totals), ("M", successes))
            for name, values in zip(weights, by_term, strict=True)
        }


def layout_of(study: Study, which: Which) -> Layout:
    def build() -> Layout:
        strata, schemes = post_strata(study, which), study.spec.revision2.post_strata
        pooled = np.zeros(len(strata.names), np.int64)
        if schemes is None:
            return Layout(strata, ("the whole sample",), pooled)
        try:
            wider = strata_of(study, schemes.of(which), which)
        except UndercountError as error:
            setting = ("revision2", "post_strata")
            faults = (
                replace(fault, setting=setting, values={**fault.values, "section": ".".join(setting)})
                for fault in error.faults
            )
            raise UndercountError(*faults) from error
        sample = study.samples[which].records
        held = (study.census_count > 0) | (study.spread(sample.point, sample.n) > 0)
        pooled[strata.of_point] = wider.of_point
        pooled[strata.of_point[held]] = wider.of_point[held]
        if len(split := np.unique(strata.of_point[held & (pooled[strata.of_point] != wider.of_point)])):
            raise refuse(
                f"The revision post-strata split the {study.samples[which].name}'s post-stratum "
                f"{listing([strata.names[stratum] for stratum in split], 3, '; ')}.",
                "Make each of [revision2.post_strata] a union of whole post-strata.",
            )
        return Layout(strata, wider.names, pooled)

    return study.memory_cached(("revision layout", which), build)


def strata_of_records(study: Study, persons: Persons) -> Ints:
    return post_strata(study, persons.which).of_point[study.locate(persons.rows.point)]


def mean_imputed(study: Study, persons: Persons, replicates: bool) -> Statuses:
    """As for P-S. An inmover's own status counts for nothing; if the revision recodes it, the overall mean does."""
    rows, sums, given = persons.rows, study.samples[persons.which].sums, donors(study, persons.which, replicates)
    whole = Adder(study, sums.units, replicates).sums(np.zeros_like(sums.group), 1, [sums.success, sums.resolved])
    cell = np.where(rows.mover == INMOVER, given.means.shape[1], given.cell_of(study, rows))
    return Statuses(rows.status, cell, np.hstack([given.means, divide(*whole)]))


def sums_of(study: Study, persons: Persons, statuses: Statuses, replicates: bool) -> dict[str, Floats]:
    layout, rows = layout_of(study, persons.which), persons.rows
    unit, units = strata_of_records(study, persons), len(layout.strata.names)
    adder, weights = Adder(study, rows.units, replicates), parts_of(persons)
    summed = adder.rates(unit, units, weights, statuses)
    present = (rows.mover != INMOVER) & (rows.resident > 0)
    counts = {"outmovers": present & (rows.mover == OUTMOVER), "inmovers": rows.mover == INMOVER, "records": rows.n > 0}
    counts["matches"] = present & (rows.status > 0)
    summed |= {name: add_up(unit, rows.n * (where & (rows.weight > 0)), units) for name, where in counts.items()}
    if persons.recoded:
        summed |= _double_sample(adder, persons, statuses, layout.pooled[unit], len(layout.pooled_names))
    return summed


def parts_of(persons: Persons) -> dict[str, Floats]:
    """Each record's weight in each of the sums."""
    rows = persons.rows
    parts = _parts(persons.weight, rows.resident, rows.mover, persons.linked)
    parts["kept"] = parts["d"] * np.nan_to_num(persons.retained)
    return parts if persons.which == "p" else {name: parts[name] for name in ("nd", "d", "kept")}


def _parts(weight: Floats, resident: Floats, mover: Ints, linked: Floats) -> dict[str, Floats]:
    stayed = np.where(mover == NONMOVER, weight * resident, 0)
    return {
        "nd": stayed * (1 - linked),
        "d": stayed * linked,
        "om": np.where(mover == OUTMOVER, weight * resident, 0),
        "im": np.where(mover == INMOVER, weight, 0),
    }


def _double_sample(whole: Adder, persons: Persons, statuses: Statuses, pooled: Ints, units: int) -> dict[str, Floats]:
    """Numerators select by revised mover status, and denominators by production status."""
    recoded, rows = persons.recoded, persons.rows
    assert recoded
    place = recoded.place
    adder, unit, linked, mover = whole.at(place), pooled[place], persons.linked[place], rows.mover[place]
    sides = {
        "original": (_parts(recoded.production_weight, rows.resident[place], mover, linked), statuses.at(place)),
        "revised": (
            _parts(recoded.weight, recoded.resident, recoded.mover, linked),
            _revised_statuses(adder, persons, statuses.at(place)),
        ),
    }
    summed = {
        f"{side}_{name}": values
        for side, (weights, coded) in sides.items()
        for name, values in adder.rates(unit, units, weights, coded).items()
    }
    weight = np.where(mover == NONMOVER, recoded.weight * linked, 0)
    moved, away = adder.sums(0 * unit, 1, [weight * (recoded.mover == INMOVER), weight * (1 - recoded.resident)])
    counts = {
        f"recoded_{name}": add_up(unit, rows.n[place] * (weight > 0), units)
        for name, weight in sides["original"][0].items()
    }
    return summed | counts | {"moved_in": moved, "not_resident": away}


def _revised_statuses(adder: Adder, persons: Persons, production: Statuses) -> Statuses:
    """A status that the revision leaves unresolved takes the revised mean of those with the same production code.

    One that production left unresolved too keeps production's imputed value, so unchanged codes give factors of 1.
    """
    recoded = persons.recoded
    assert recoded
    coded = ~np.isnan(production.known)
    side = (production.known >= 0.5).astype(np.int64)
    means = adder.means(side, 2, recoded.weight * recoded.resident * coded, recoded.status)
    means = np.where(np.isnan(means), [0.0, 1.0], means)
    cell = np.where(coded, production.means.shape[1] + side, production.cell)
    return Statuses(recoded.status, cell, np.hstack([production.means, means]))
