"""The curve figures: match rates, correct-enumeration rates and correction ratios (the paper's Figures 1, 2, 4, 6)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.drawing.table import Table
from undercount.exhibits.curves import raw
from undercount.exhibits.curves.cell_table import cell_table, rate_fits
from undercount.exhibits.curves.view import LABELS, CurveView, along_axis, stretches
from undercount.exhibits.margins import band_in_words, confidence, ends_of
from undercount.exhibits.notices import by_method
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import TRUTHS, unseen_errors
from undercount.rates import slices
from undercount.rates.local.bandwidths import RESCALING, Smoothing, Smoothings
from undercount.rates.local.crossval import SMOOTHED_OUT
from undercount.study.model import SAMPLE_NAMES, Study
from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.support.messages import Listing, Message, note, warnings_among
from undercount.totals.choices import DEFAULTS, Aspect, Choices, Stage
from undercount.totals.groups.sums import faults_at
from undercount.totals.groups.truth import true_curves
from undercount.totals.margins.full import Margins, line_margins
from undercount.totals.methods import LOCAL, Method, method_named
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention
from undercount.variance.replicates import replicates_of

_READING = {
    "match_rate": "The share of the P sample found in the census: where it dips, the census missed more.",
    "correct_rate": "The share of census records that are correct: where it dips, more were counted in error.",
    "ratio": "What each data-defined census record is multiplied by: correct-enumeration rate over match rate.",
}
_SOLID = 0.15  # of the records near a well-sampled value. Stretches with fewer do not set the scale


@dataclass(frozen=True, eq=False)
class Drawn:
    """One fit along each track of a view, with its replicates: (rows, x)."""

    values: list[Floats]
    notices: tuple[Message, ...]


@exhibit("curves", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.CURVE_MARGINS, shows=Shows.DERIVED)
def curve_figure(
    study: Study, view: CurveView, choices: Choices = DEFAULTS, pinned: Smoothings | None = None
) -> Figure:
    choices = replace(choices, level=view.level)
    fits, local = rate_fits(study, choices), Fit(study, choices).by(LOCAL)
    if view.against is not None and method_named(view.against) not in fits:
        raise refuse(f"The method {view.against} has no curve here to subtract.", "Choose one of those shown.")
    # The axis is set by what the sliders do not move, so that it stays put while they do.
    untouched = local.but(smoothing={which: Smoothing(rescale=own.rescale) for which, own in choices.smoothing.items()})
    steady = {method: untouched if method is LOCAL else fit for method, fit in fits.items()}
    samples = {which: local.surveyed(which) for which in view.samples(study)}
    table = cell_table(study, view, replace(choices, margins=False))
    panels, extents = [], []
    for place, track in enumerate(view.tracks(study)):
        nearby = np.min([track.nearby(surveyed, which) for which, surveyed in samples.items()], axis=0)
        curves = [
            *_methods(fits, view, place),
            *_others(fits, view, place, local.but(smoothing=pinned) if pinned else None),
        ]
        points = _raw(fits, samples, view, place) if view.raw else []
        extents.append(_extent([*_methods(steady, view, place), *_others(steady, view, place, None)], points, nearby))
        panels.append(
            Panel(
                along_axis(study, view),
                _y_axis(view, extents[-1]),
                (*(replace(curve, support=nearby) for curve in curves), *points),
                view.labels(study)[place],
                _undercounts_note(study, choices, fits, table, place),
                raw.sizes(samples, track) if view.sizes else (),
                stretches(track.x(study), nearby < slices.THIN_RECORDS),
                labels_lines=len(view.shown(study)) == 1,
            )
        )
    if view.common_scale:
        panels = [replace(panel, y=_y_axis(view, np.concatenate(extents))) for panel in panels]
    notices = [*by_method({method: drawn(fit, view).notices for method, fit in fits.items()})]
    if LOCAL in fits:
        notices += [notice for margins in _margins(local, view) for notice in margins.notices]
        notices += _smoothed_out(local, view)
    notices += warnings_among(table.notices)  # the panels quote its undercounts
    title = f"{LABELS[view.quantity]} by {along_axis(study, view).label or 'cell'}"
    if view.against:
        title += f": each method less {method_named(view.against).label}"
    methods = tuple(method.subject for method in fits)
    caption = _caption(study, view, choices, any(panel.faded for panel in panels))
    return Figure(title, caption, tuple(panels), 2, notices=tuple(notices), methods=methods)


def drawn(fit: Fit, view: CurveView) -> Drawn:
    study, tracks = fit.study, view.tracks(fit.study)

    def compute() -> Drawn:
        curves = fit.arrays()
        faults = faults_at(study, curves.gaps, study.census_defined > 0)
        values = [track.curve(study, curves.values[view.quantity], view.quantity) for track in tracks]
        return Drawn(values, (*curves.notices, *faults))

    return study.memory_cached(("drawn", fit.key(Stage.RATES), view.quantity, tracks), compute)


def drag_id(method: Method, place: int) -> str:
    """The name of a method's line in one panel, by which the page moves it during a drag."""
    return f"local{place}" if method is LOCAL else f"local{place}-{method.name}"


def note_opening(study: Study, choices: Choices) -> str:
    """What stands before local P-S's undercount in a panel's note."""
    return f"{convention(study, choices.sign).name} (%): Local "


def _undercounts_note(study: Study, choices: Choices, fits: Mapping[Method, Fit], table: Table, place: int) -> str:
    values = {method: replace(table.numbers(method.name), errors=None).cells()[place] for method in fits}
    others = [f"{method.label} {value}" for method, value in values.items() if method is not LOCAL]
    if LOCAL in values:
        return " · ".join([note_opening(study, choices) + values[LOCAL], *others])
    return f"{convention(study, choices.sign).name} (%): " + " · ".join(others)


def _margins(fit: Fit, view: CurveView) -> list[Margins]:
    """Along each track."""
    tracks = view.tracks(fit.study)

    def compute() -> list[Margins]:
        return [Margins.stacked([line_margins(fit, view.quantity, own) for own in track.sections]) for track in tracks]

    return fit.study.memory_cached(("curve margins", fit.key(Stage.MARGINS), view.quantity, tracks), compute)


def _subtracted(fits: Mapping[Method, Fit], view: CurveView, place: int) -> Floats | None:
    return None if view.against is None else drawn(fits[method_named(view.against)], view).values[place]


def _methods(fits: Mapping[Method, Fit], view: CurveView, place: int) -> list[Series]:
    """Each method's line in one panel. Local P-S has a band, and in a view of differences every line has."""
    less, lines = _subtracted(fits, view, place), []
    for method, fit in fits.items():
        values, x = drawn(fit, view).values[place], view.tracks(fit.study)[place].x(fit.study)
        stepped = method.stepped and less is None and view.groups is None
        line = Series(method.name, method.label, method.style, "steps" if stepped else "line", x, values[0])
        if method is LOCAL or view.against == LOCAL.name:
            line = replace(line, drag_id=drag_id(method, place))
        if less is not None:
            gap = values - less
            margin = replicates_of(fit.study).margin(gap, view.level)
            line = replace(line, y=gap[0], low=gap[0] - margin, high=gap[0] + margin)
        elif method is LOCAL:
            possible = (0, np.inf if view.quantity == "ratio" else 1)
            line = replace(line, **ends_of(values[0], _margins(fit, view)[place], fit.choices, possible))
        if method.name != view.against:
            lines.append(line if view.bands else replace(line, low=None, high=None, inner_low=None, inner_high=None))
    return lines


def _others(fits: Mapping[Method, Fit], view: CurveView, place: int, pinned: Fit | None) -> list[Series]:
    """The true curves, and the pinned one."""
    if not fits:
        return []
    study, less, lines = next(iter(fits.values())).study, _subtracted(fits, view, place), []
    track = view.tracks(study)[place]
    for kind, name in TRUTHS.items():
        if view.truth and (truth := true_curves(study, kind == "coded")):
            values = track.curve(study, truth[view.quantity][None], view.quantity)[0]
            lines.append(Series(kind, name, STYLES[kind], "line", track.x(study), values))
    if pinned:
        values = drawn(pinned, view).values[place][0]
        lines.append(Series("pinned", "Pinned local P-S", STYLES["pinned"], "line", track.x(study), values))
    return lines if less is None else [replace(line, y=line.y - less[0]) for line in lines]


def _raw(fits: Mapping[Method, Fit], samples: raw.Samples, view: CurveView, place: int) -> list[Series]:
    study = next(iter(samples.values()))
    track, less = view.tracks(study)[place], _subtracted(fits, view, place)
    if view.binned or less is not None:
        return [raw.with_errors(study, raw.in_bins(samples, view, track), view, less)]
    return [raw.at_each_value(samples, view, track)]


def _extent(curves: list[Series], points: list[Series], nearby: Floats) -> Floats:
    """The values that a panel's axis must reach: its lines and bands where the sample is solid."""
    solid = nearby >= max(slices.THIN_RECORDS, _SOLID * np.quantile(nearby, 0.75))
    if not solid.any():
        solid = np.full(len(nearby), True)
    reached = [np.zeros(0)]
    for curve in curves:
        reached += [curve.y[solid], *(end[solid] for ends in curve.intervals[:1] for end in ends)]
    for series in points:
        if len(rates := series.y[np.isfinite(series.y)]):
            reached.append(np.percentile(rates, [4, 96]))
    return np.concatenate(reached)


def _y_axis(view: CurveView, extent: Floats) -> Axis:
    label, values, span = LABELS[view.quantity], extent[np.isfinite(extent)], None
    if view.against:
        label, values = f"Difference from {method_named(view.against).label}", np.append(values, 0)
    if len(values):
        margin = 0.08 * np.ptp(values) or 0.05
        span = float(values.min() - margin), float(values.max() + margin)
    if span and not view.against and view.quantity != "ratio":
        span = max(span[0], 0.0), min(span[1], 1.0)
    return Axis(label, range=span, reference=0 if view.against else 1 if view.quantity == "ratio" else None)


def _smoothed_out(fit: Fit, view: CurveView) -> tuple[Message, ...]:
    """A note for each sample whose h is so large that a local P-S curve is flat."""
    study, said = fit.study, []
    for which in view.samples(study) if study.space.scales else ():
        scale, h = study.space.scales[view.along], fit.bandwidths(which).h[:, view.along]
        if flat := [
            label
            for label, section in zip(view.labels(study), view.slices(study), strict=True)
            if h[list(section.cells)].min() >= SMOOTHED_OUT * scale.span
        ]:
            said.append(
                note(
                    "curve-smoothed-out",
                    "{sample}: h is so large for {panels} that {covariate} is smoothed out.",
                    sample=SAMPLE_NAMES[which],
                    panels=Listing(flat, len(flat), "; "),
                    covariate=scale.name,
                )
            )
    return tuple(said)


def _caption(study: Study, view: CurveView, choices: Choices, has_faded: bool) -> str:
    parts = [_READING[view.quantity]]
    if view.against:
        parts = [
            f"Where a band leaves zero, that method differs from {method_named(view.against).label} by more than "
            f"sampling can explain. Bands are pointwise {confidence(choices)} intervals of the paired difference."
        ]
    if view.raw and (view.binned or view.against):
        parts.append(f"Points are the sample's own rates in bins, with {confidence(choices)} intervals.")
    if len(study.space.scales) == 2:
        other = study.space.scales[1 - view.along]
        parts.append(f"{study.label(other.name)} is held at {other.text(view.slices(study)[0].held)}.")
    if view.bands and not view.against:
        parts.append(band_in_words(choices, "local P-S"))
    if any(choices.smoothing[which].rescale for which in view.samples(study)):
        parts.append(f"Local P-S is {RESCALING}.")
    elif view.bands and not choices.margins and not view.against:
        parts.append(
            "It leaves out smoothing bias, and in simulations covers well under that at dips and in small cells."
        )
    if any(len(section.cells) > 1 for track in view.tracks(study) for section in track.sections):
        parts.append("Cells are pooled by their data-defined counts.")
    if has_faded:
        parts.append(f"Faded stretches have under {slices.THIN_RECORDS} of the panel's records nearby.")
    if view.truth:
        parts.append(unseen_errors(study))
    return " ".join(parts).rstrip()
