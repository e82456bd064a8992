"""The engine's results along a slider, for a page to move between during a drag."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from undercount.exhibits.curves.cell_table import rate_fits
from undercount.exhibits.curves.cells import row_of
from undercount.exhibits.curves.rate_curves import drag_id, drawn
from undercount.exhibits.curves.sliders import Slider, Tuning
from undercount.exhibits.curves.view import CurveView
from undercount.rates.local import crossval
from undercount.rates.local.bandwidths import (
    Smoothing,
    Smoothings,
)
from undercount.rates.local.estimator import unkept_rates
from undercount.rates.local.scoring import score
from undercount.study.narrowing import narrowed
from undercount.study.spec.document import Which
from undercount.support import disk, progress
from undercount.support.arrays import Floats, divide
from undercount.totals.groups.domains import domains_of
from undercount.totals.groups.sums import Totals, summed
from undercount.totals.methods import LOCAL, method_named
from undercount.totals.official.keeping import is_passing
from undercount.totals.results.fit import Fit
from undercount.totals.revision.corrections import CORRELATION
from undercount.totals.sign import convention
from undercount.variance.replicates import replicates_of

T = TypeVar("T")

_EVERY = {"h": 4, "times": 4, "lambda": 8}  # bands need replicates, so they are made only at every so many stops
_SCORED_EVERY = 2


@dataclass(frozen=True, eq=False)
class Sweep:
    """The first axis of each array runs over even steps along the slider. Lines and margins are by `drag_id`."""

    lines: dict[str, Floats]
    undercounts: Floats  # (steps, panels), of local P-S


def sweep_key(fit: Fit, tuning: Tuning, view: CurveView, slider: Slider) -> str:
    """Names a sweep by everything that it depends on, which leaves out the slider's own value."""
    others = sorted((key, value) for key, value in tuning.values.items() if key not in slider.keys)
    chosen = replace(fit.choices, smoothing={}, method=LOCAL.name).key
    shown = view.quantity, view.tracks(fit.study), view.against, view.level
    return disk.digest((fit.study.digest, chosen, shown, slider.keys, tuning.one_h, tuning.rescale, others))[:20]


def sweep(fit: Fit, tuning: Tuning, view: CurveView, slider: Slider) -> Sweep:
    """The lines that the slider moves, and the panels' undercounts, at each of its stops. `fit` is local P-S's."""
    study = fit.study

    def compute() -> tuple[dict[str, Floats], Floats]:
        rates = _rates(fit, tuning, slider, slider.stops, study.samples, False)
        quantities = np.concatenate([_quantity(own, view.quantity) for own in rates])
        ratios = np.concatenate([_quantity(own, "ratio") for own in rates])
        if CORRELATION in fit.corrections:
            ratios = ratios * fit.but(fixed_correlation=False).adjustment(ratios).by_point
        undercounts = []
        for grouping, row in (row_of(study, cell) for cell in view.shown(study)):
            domains = domains_of(study, grouping)
            estimate = domains.sum(ratios, "", summed(study, domains, fit.rule())) + domains.out_of_scope
            undercounts.append(Totals(domains, domains.total("total"), estimate).undercount[:, row])
        lines = _moving(fit, view, quantities, slice(1))
        return lines, convention(study, fit.choices.sign).factor * np.transpose(undercounts)

    return Sweep(*_cached(fit, ("sweep", sweep_key(fit, tuning, view, slider)), compute))


def sampling_margins(fit: Fit, tuning: Tuning, view: CurveView, slider: Slider) -> dict[str, Floats]:
    """Half the width of each moving line's sampling band, at a few of the slider's stops: (steps, x)."""

    def compute() -> dict[str, Floats]:
        scheme, at_stops = replicates_of(fit.study), []
        for stop in slider.stops[:: _EVERY[slider.kind]]:
            (rates,) = _rates(fit, tuning, slider, np.array([stop]), view.samples(fit.study), True)
            lines = _moving(fit, view, _quantity(rates, view.quantity), slice(None))
            at_stops.append({name: scheme.margin(values, view.level) for name, values in lines.items()})
        return {name: np.array([margins[name] for margins in at_stops]) for name in at_stops[0]}

    return _cached(fit, ("sweep margins", sweep_key(fit, tuning, view, slider)), compute)


def scores(fit: Fit, tuning: Tuning, slider: Slider) -> dict[Which, Floats]:
    """Each sample's leave-one-out error along the slider, in percent above that at the cross-validated bandwidths."""
    study = fit.study

    def scored(which: Which, smoothing: Smoothing) -> float:
        seen = narrowed(fit.surveyed(which), which).study
        bandwidths = crossval.bandwidths_for(seen, which, replace(smoothing, rescale=False))
        extras = slider.name in [factor.name for factor in study.samples[which].extras]  # which serve only to impute
        progress.report("Scoring along the slider", 0)
        key = ("score", which, bandwidths.key, extras)
        return seen.memory_cached(key, lambda: score(seen, which, bandwidths, extras=extras))

    def excess(which: Which) -> Floats:
        along = [scored(which, own[which]) for own in _smoothings(fit, tuning, slider, slider.stops[::_SCORED_EVERY])]
        return 100 * (divide(np.array(along), np.array(scored(which, Smoothing()))) - 1)

    key = ("scores", fit.procedure, repr(tuning), tuple(slider.keys))
    return _cached(fit, key, lambda: {which: excess(which) for which in slider.marks})


def _cached(fit: Fit, key: Hashable, compute: Callable[[], T]) -> T:
    """In memory; and at the bandwidths that a page opens on, on disk too."""
    study = fit.study
    return study.memory_cached(
        key, compute if is_passing(study, [fit.choices]) else lambda: study.finished(key, compute)
    )


def _smoothings(fit: Fit, tuning: Tuning, slider: Slider, stops: Floats) -> list[Smoothings]:
    moved = [replace(tuning, values={**tuning.values, **dict.fromkeys(slider.keys, stop)}) for stop in stops]
    return [own.smoothing(fit.surveyed("p")) for own in moved]


def _rates(
    fit: Fit, tuning: Tuning, slider: Slider, stops: Floats, samples: Collection[Which], replicates: bool
) -> list[dict[Which, Floats]]:
    """Each sample's rates, (rows, points), at each stop. They are kept nowhere, since each is wanted only once."""

    def rate(which: Which, smoothing: Smoothing) -> Floats:
        seen = narrowed(fit.surveyed(which), which)
        bandwidths = crossval.bandwidths_for(seen.study, which, smoothing)
        return unkept_rates(seen.study, which, bandwidths, replicates)[:, seen.of_point]

    wanted = [which for which in slider.samples if which in samples]
    at_stops: list[dict[Which, Floats]] = []
    for smoothings in _smoothings(fit, tuning, slider, stops):
        rates = {
            which: fit.rates(which).values[: None if replicates else 1] for which in samples if which not in wanted
        }
        for which in wanted:
            progress.report("Fitting along the slider", len(at_stops) / len(stops))  # where a page can break off
            rates[which] = rate(which, smoothings[which])
        at_stops.append(rates)
    return at_stops


def _quantity(rates: Mapping[Which, Floats], quantity: str) -> Floats:
    if quantity == "ratio":
        return divide(rates.get("e", np.ones_like(rates["p"])), rates["p"])
    return rates["p" if quantity == "match_rate" else "e"]


def _moving(fit: Fit, view: CurveView, values: Floats, rows: slice) -> dict[str, Floats]:
    """The lines that follow from local P-S's `values` (rows, points). `rows` are those to take of other methods."""
    lines, fits = {}, rate_fits(fit.study, fit.choices) if view.against else {}
    for place, track in enumerate(view.tracks(fit.study)):
        local = track.curve(fit.study, values, view.quantity)
        if view.against == LOCAL.name:
            for method in fits.keys() - {LOCAL}:
                lines[drag_id(method, place)] = drawn(fits[method], view).values[place][rows] - local
        elif view.against:
            lines[drag_id(LOCAL, place)] = local - drawn(fits[method_named(view.against)], view).values[place][rows]
        else:
            lines[drag_id(LOCAL, place)] = local
    return lines
