"""Judging full margins, area effects and expected losses: in one run, and over the runs."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from undercount.simulation.lab.jobs import Arrays
from undercount.simulation.lab.statistics import Estimated, average, mean, root_mean_square
from undercount.simulation.lab.worlds.world import World
from undercount.support.arrays import Floats, divide
from undercount.support.errors import UndercountError
from undercount.totals.groups.nesting import levels_in, sampled
from undercount.totals.margins.full import curve_margins, undercount_margins
from undercount.totals.margins.reference import reference_totals
from undercount.totals.results.fit import Fit
from undercount.totals.synthetic.estimator import QUANTITIES

_BY_DOMAIN = (
    "full_margin",
    "moved_error",
    "moved_margin",
    "true_loss",
    "expected_loss",
    "moved_true_loss",
    "moved_expected_loss",
)


@dataclass(frozen=True, eq=False)
class FullRuns:
    """Arrays are (runs, methods, domains), in points of undercount. `moved` is with area effects.

    A loss is a squared error in persons over the census count. `full_bands` is (runs, methods, quantities, 5): over the
    well-sampled points, the mean squared error, and the coverage and half-width of the jackknife band and the full one.
    """

    error: Floats
    margin: Floats
    full_margin: Floats
    moved_error: Floats
    moved_margin: Floats
    true_loss: Floats
    expected_loss: Floats
    moved_true_loss: Floats
    moved_expected_loss: Floats
    full_bands: Floats

    def intervals(self, domains: slice) -> dict[str, Estimated]:
        error = self.error[..., domains]
        jackknife, full = _judged(error, self.margin[..., domains]), _judged(error, self.full_margin[..., domains])
        return {"rmse": _rmse(error), **jackknife, **{f"full_{name}": measure for name, measure in full.items()}}

    def band(self, quantity: str) -> dict[str, Estimated]:
        """As `intervals`, in hundredths of the rate or the ratio."""
        square, held, half, held_in_full, full_half = np.moveaxis(
            self.full_bands[:, :, QUANTITIES.index(quantity)], 2, 0
        )
        return {
            "rmse": root_mean_square(100 * np.sqrt(square)),
            "coverage": mean(100 * held),
            "width": mean(200 * half),
            "full_coverage": mean(100 * held_in_full),
            "full_width": mean(200 * full_half),
        }

    def areas(self, domains: slice, moved: bool) -> dict[str, Estimated]:
        arrays = (self.error, self.full_margin, self.true_loss, self.expected_loss)
        if moved:
            arrays = (self.moved_error, self.moved_margin, self.moved_true_loss, self.moved_expected_loss)
        error, margin, true, expected = (values[..., domains] for values in arrays)
        losses = {"true_loss": mean(true.sum(axis=2)), "expected_loss": mean(expected.sum(axis=2))}
        return {"rmse": _rmse(error), **_judged(error, margin), **losses}


def full_runs(parts: Sequence[Arrays], size: int) -> FullRuns:
    """At the simulation's sample size number `size`."""
    return FullRuns(*(np.stack([part[field.name][size] for part in parts]) for field in fields(FullRuns)))


def judged_in_full(world: World, fits: Sequence[Fit], judged: sparse.csr_array) -> Arrays:
    """One run's part of each array that only `FullRuns` has. Row 0 of `judged` marks the well-sampled points."""
    ends = np.cumsum([0, *(len(world.population[name]) for name in world.breakdowns)])
    arrays = {name: np.full((len(fits), ends[-1]), np.nan) for name in _BY_DOMAIN}
    bands, places = np.full((len(fits), len(QUANTITIES), 5), np.nan), np.flatnonzero(judged[[0]].toarray())
    for row, plain in enumerate(fits):
        fit = plain.but(margins=True)
        with contextlib.suppress(UndercountError):  # the run has already said why the method gave no estimate
            for name, start, stop in zip(world.breakdowns, ends, ends[1:], strict=False):
                for measure, values in _of_breakdown(world, fit, name).items():
                    arrays[measure][row, start:stop] = values
            for kind, quantity in enumerate(QUANTITIES):
                if len(places) and (quantity != "correct_rate" or "e" in fit.study.samples):
                    miss = np.abs(fit.arrays().values[quantity][0] - world.rates[quantity])[places]
                    band = curve_margins(fit, quantity, places)
                    measures = (miss**2, miss <= band.jackknife, band.jackknife, miss <= band.margin, band.margin)
                    bands[row, kind] = average(np.array(measures, np.float64).T)
    return {**arrays, "full_bands": bands}


def _of_breakdown(world: World, fit: Fit, name: str) -> dict[str, Floats]:
    grouping, true = world.breakdowns[name], world.population[name]
    measures = {"full_margin": undercount_margins(fit, grouping).margin}
    if not any(sampled(fit.study, level) for level in levels_in(fit.study, grouping)):
        return measures
    moved, reference = fit.but(area_effects=True), reference_totals(fit, grouping)
    for prefix, totals in (("", fit.totals(grouping)), ("moved_", moved.totals(grouping))):
        measures[f"{prefix}true_loss"] = divide((totals.estimate[0] - true) ** 2, totals.census)
        measures[f"{prefix}expected_loss"] = divide(reference.squared_error(totals.estimate[0]), totals.census)
    measures["moved_error"] = totals.undercount[0] - divide(100 * (true - totals.census), true)
    return measures | {"moved_margin": undercount_margins(moved, grouping).margin}


def _over_domains(values: Floats) -> Floats:
    return average(np.moveaxis(values, 2, 0))


def _rmse(error: Floats) -> Estimated:
    return root_mean_square(np.sqrt(_over_domains(error**2)))


def _judged(error: Floats, margin: Floats) -> dict[str, Estimated]:
    """An estimate with no interval has not covered. Domains share a run's sample, so errors come from whole runs."""
    covered = np.where(
        np.isnan(error) | np.isnan(margin).all(axis=(0, 2), keepdims=True), np.nan, 100.0 * (np.abs(error) <= margin)
    )
    return {"coverage": mean(_over_domains(covered)), "width": mean(_over_domains(2 * margin))}
