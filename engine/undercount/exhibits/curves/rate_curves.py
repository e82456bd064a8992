"""The curve figures: match rates, correct-enumeration rates and correction ratios (the paper's Figures 1, 2, 4, 6)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.curves.cells import Cell, cell_levels, default_cells, label_of, members, row_of
from undercount.exhibits.margins import band_in_words, cells_in_words, ends_of
from undercount.exhibits.notices import by_method, compared_notices, methods_left_out
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import TRUTHS, unseen_errors
from undercount.rates import pooling, slices
from undercount.rates.local.bandwidths import RESCALING, Smoothing, Smoothings
from undercount.rates.local.crossval import SMOOTHED_OUT
from undercount.rates.slices import Slice
from undercount.study.model import SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, add_up, divide
from undercount.support.errors import refuse
from undercount.support.messages import Listing, Message, note, warnings_among
from undercount.totals.choices import DEFAULTS, Aspect, Choices, Stage
from undercount.totals.groups.domains import domains_of, support
from undercount.totals.groups.sums import faults_at
from undercount.totals.groups.truth import true_curves, true_totals
from undercount.totals.margins.full import Margins, line_margins, undercount_margins
from undercount.totals.methods import LOCAL, Method
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of
from undercount.variance.replicates import replicates_of

LABELS = {"match_rate": "Match rate", "correct_rate": "Correct-enumeration rate", "ratio": "Correction ratio"}
SAMPLES: dict[str, tuple[Which, ...]] = {"match_rate": ("p",), "correct_rate": ("e",), "ratio": ("p", "e")}
_READING = {
    "match_rate": "The share of the P sample found in the census: where it dips, the census missed more.",
    "correct_rate": "The share of census records that are correct: where it dips, more were counted in error.",
    "ratio": "What each data-defined census record is multiplied by: correct-enumeration rate over match rate.",
}


Quantity = Literal["match_rate", "correct_rate", "ratio"]


@dataclass(frozen=True)
class CurveView:
    """What a curve figure shows, apart from the bandwidths. With no `cells`, it shows well-sampled ones."""

    quantity: Quantity
    cells: tuple[Cell, ...] = ()
    along: int = 0
    held: float | None = None  # the value of the other continuous covariate, if there are two
    bands: bool = True
    raw: bool = False
    sizes: bool = True
    truth: bool = False
    level: float = 0.05
    common_scale: bool = False

    def shown(self, study: Study) -> tuple[Cell, ...]:
        return self.cells or tuple(cell_levels(study, cell) for cell in default_cells(study))

    def labels(self, study: Study) -> list[str]:
        return [label_of(study, cell) for cell in self.shown(study)]

    def slices(self, study: Study) -> tuple[Slice, ...]:
        if self.along not in range(max(len(study.space.scales), 1)):
            raise refuse(f"The study has no continuous covariate number {self.along + 1}.", "Choose the view again.")
        held = 0
        if len(study.space.scales) == 2:
            values = study.space.scales[1 - self.along].values
            held = (
                busiest_value(study, 1 - self.along) if self.held is None else int(np.abs(values - self.held).argmin())
            )
        return tuple(Slice(members(study, cell), self.along, held) for cell in self.shown(study))

    def samples(self, study: Study) -> list[Which]:
        if present := [which for which in SAMPLES[self.quantity] if which in study.samples]:
            return present
        raise refuse("The study has no E sample, so its correct-enumeration rate is 1.", "Add an [e_sample] to it.")


@dataclass(frozen=True, eq=False)
class _Drawn:
    """One fit along each slice of a view."""

    values: list[Floats]
    margins: list[Margins]
    notices: tuple[Message, ...]


def busiest_value(study: Study, scale: int) -> int:
    """The position on a continuous covariate that holds the most census records."""
    axis = study.space.scales[scale]
    return int(add_up(study.space.codes(study.points)[axis.name], study.census_count, len(axis)).argmax())


def along_axis(study: Study, view: CurveView) -> Axis:
    if not study.space.scales:
        return Axis(range=(0, 1), ticks=())
    scale = study.space.scales[view.along]
    margin = 0.01 * scale.span or 1
    return Axis(study.label(scale.name), range=(float(scale.values[0] - margin), float(scale.values[-1] + margin)))


@exhibit("curves", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.CURVE_MARGINS, shows=Shows.DERIVED)
def curve_figure(
    study: Study, view: CurveView, choices: Choices = DEFAULTS, pinned: Smoothings | None = None
) -> Figure:
    choices = replace(choices, level=view.level)
    fits = _rate_fits(study, choices)
    drawn = {method: _draw(fit, view) for method, fit in fits.items()}
    local = Fit(study, choices).by(LOCAL)
    untouched = {which: Smoothing(rescale=own.rescale) for which, own in choices.smoothing.items()}
    steady = _draw(local.but(smoothing=untouched), view)
    truths = {kind: true_rates for kind in TRUTHS if view.truth and (true_rates := true_curves(study, kind == "coded"))}
    table = cell_table(study, view, replace(choices, margins=False))
    undercounts = {"Local" if method is LOCAL else method.label: table.numbers(method.name) for method in fits}
    if choices.margins:  # a jackknife error alone would mislead, and the table below has both
        undercounts = {label: replace(column, errors=None) for label, column in undercounts.items()}
    panels, extents = [], []
    for place, section in enumerate(view.slices(study)):
        line = pooling.line(study, section)
        x, places = line.x, study.locate(line.points)
        seen = {which: slices.observed(local.surveyed(which), which, section) for which in view.samples(study)}
        nearby = np.min([slices.nearby(local.surveyed(which), which, section, x) for which in seen], axis=0)
        thin = nearby < slices.THIN_RECORDS
        fixed = [
            Series(
                method.name, method.label, method.style, "steps" if method.stepped else "line", x, curve.values[place]
            )
            for method, curve in drawn.items()
            if method != LOCAL
        ]
        fixed += [
            Series(
                kind, TRUTHS[kind], STYLES[kind], "line", x, line.pooled(truth[view.quantity][places], view.quantity)
            )
            for kind, truth in truths.items()
        ]
        series = [*fixed]
        if LOCAL in drawn:
            value = drawn[LOCAL].values[place]
            ends = (
                ends_of(value, drawn[LOCAL].margins[place], choices, (0, np.inf if view.quantity == "ratio" else 1))
                if view.bands
                else {}
            )
            series.insert(
                0, Series(LOCAL.name, LOCAL.label, LOCAL.style, "line", x, value, drag_id=f"local{place}", **ends)
            )
        if pinned:
            series.append(
                Series(
                    "pinned",
                    "Pinned local P-S",
                    STYLES["pinned"],
                    "line",
                    x,
                    _draw(local.but(smoothing=pinned), view).values[place],
                )
            )
        series = [replace(curve, support=nearby) for curve in series]
        # The axis is set by what the sliders do not move, so that it stays put while they do.
        reach = np.nan_to_num(steady.margins[place].margin) if view.bands else 0
        spans = [steady.values[place] + side * reach for side in (-1, 1)]
        extent = [span if thin.all() else span[~thin] for span in spans]
        extent += [steady.values[place], *(curve.y for curve in fixed)]
        if view.raw:
            series.append(_raw(view.quantity, seen))
            if len(rates := series[-1].y[np.isfinite(series[-1].y)]):
                extent.append(np.percentile(rates, [4, 96]))
        extents += extent
        strip = [
            Series(
                f"{which}-records",
                f"{SAMPLE_NAMES[which]} records",
                STYLES[which],
                "bars",
                bars.x,
                bars.records,
                bar_width=bars.width,
                support=bars.records,
            )
            for which, bars in seen.items()
        ]
        panels.append(
            Panel(
                along_axis(study, view),
                Axis(LABELS[view.quantity], range=_padded(extent), reference=1 if view.quantity == "ratio" else None),
                tuple(series),
                view.labels(study)[place],
                f"{convention(study, choices.sign).name} %: "
                + " · ".join(f"{label} {column.cells()[place]}" for label, column in undercounts.items()),
                tuple(strip) if view.sizes else (),
                stretches(x, thin),
            )
        )
    if view.common_scale:
        panels = [replace(panel, y=replace(panel.y, range=_padded(extents))) for panel in panels]
    notices = (
        *by_method({method: curve.notices for method, curve in drawn.items()}),
        *(notice for curve in drawn.values() for margins in curve.margins for notice in margins.notices),
        *warnings_among(table.notices),  # the panels quote its undercounts
    )
    title = LABELS[view.quantity] + (f" by {along_axis(study, view).label}" if study.space.scales else " by cell")
    caption, methods = _caption(study, view, choices), tuple(method.subject for method in fits)
    notices += _smoothed_out(local, view) if LOCAL in fits else ()
    return Figure(title, caption, tuple(panels), columns=2, notices=notices, methods=methods)


@exhibit("cell-undercounts", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.CURVE_MARGINS)
def cell_table(study: Study, view: CurveView, choices: Choices = DEFAULTS) -> Table:
    """The undercount of each cell on show, pooled or not."""
    chosen, signed = replace(choices, level=view.level), convention(study, choices.sign)
    # Revision II has no curve, but it may be the official estimate of these groups.
    fits = usable_fits(study, chosen)[0] if choices.throughout else _rate_fits(study, chosen)
    rows = [row_of(study, cell) for cell in view.shown(study)]
    unit = "group" if any(None in cell for cell in view.cells) else "cell"
    columns: list[Text | Numbers] = [
        Text("cell", unit.title(), view.labels(study)),
        Numbers("census", "Census count", np.array([domains_of(study, by).total("total")[row] for by, row in rows]), 0),
    ]
    for method, fit in fits.items():
        undercount = signed.factor * np.column_stack([fit.totals(by).undercount[:, row] for by, row in rows])
        margins = np.array([undercount_margins(fit, by).margin[row] for by, row in rows]) if choices.margins else None
        columns.append(
            Numbers(
                method.name,
                method.label,
                undercount[0],
                2,
                replicates_of(study).standard_error(undercount),
                margins=margins,
            )
        )
    for kind, name in TRUTHS.items() if view.truth else ():
        truths = [(true_totals(study, by, kind == "coded"), row) for by, row in rows]
        if any(truth for truth, _ in truths):
            known = np.array([truth.undercount[0, row] if truth else np.nan for truth, row in truths])
            columns.append(Numbers(kind, name, signed.factor * known, missing="unknown"))
    return Table(
        f"{signed.name} by {unit}",
        f"{signed.statement} {cells_in_words(replace(choices, level=view.level))}{rules_of(*fits.values())}",
        tuple(columns),
        np.array([support(study, by)[row] for by, row in rows]),
        notices=(*methods_left_out(study, choices), *compared_notices(fits.values(), [by for by, _ in rows])),
        methods=tuple(method.subject for method in fits),
    )


def stretches(x: Floats, flagged: Flags) -> tuple[tuple[float, float], ...]:
    """The runs of flagged values, each reaching halfway to its neighbours."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    turns = np.flatnonzero(np.diff(flagged, prepend=False, append=False))
    return tuple((float(edges[start]), float(edges[stop])) for start, stop in turns.reshape(-1, 2))


def _rate_fits(study: Study, choices: Choices) -> dict[Method, Fit]:
    return {method: fit for method, fit in usable_fits(study, choices)[0].items() if not method.revises}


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


def _draw(fit: Fit, view: CurveView) -> _Drawn:
    study = fit.study

    def compute() -> _Drawn:
        curves, sections = fit.arrays(), view.slices(study)
        margins = [line_margins(fit, view.quantity, section) for section in sections] if fit.method.smooths else []
        faults = faults_at(study, curves.gaps, study.census_defined > 0)
        return _Drawn(
            [pooling.curve(study, section, curves.values[view.quantity][:1], view.quantity)[0] for section in sections],
            margins,
            (*curves.notices, *faults),
        )

    return study.memory_cached(("drawn", fit.key(Stage.MARGINS), view.quantity, view.slices(study)), compute)


def _raw(quantity: str, seen: Mapping[Which, slices.Observed]) -> Series:
    first = next(iter(seen.values()))
    rate = (
        divide(seen["e"].rate if "e" in seen else np.ones(len(first.x)), first.rate)
        if quantity == "ratio"
        else first.rate
    )
    return Series(
        "raw-rates",
        "Raw rates",
        STYLES["raw"],
        "points",
        first.x,
        rate,
        support=np.min([observed.records for observed in seen.values()], axis=0),
    )


def _padded(parts: list[Floats]) -> tuple[float, float] | None:
    values = np.concatenate(parts)
    if not len(values := values[np.isfinite(values)]):
        return None
    margin = 0.12 * np.ptp(values) or 0.05
    return float(values.min() - margin), float(values.max() + margin)


def _caption(study: Study, view: CurveView, choices: Choices) -> str:
    parts = [_READING[view.quantity]]
    if len(study.space.scales) == 2:
        other = study.space.scales[1 - view.along]
        parts.append(f"{study.label(other.name)} is held at {other.text(view.slices(study)[0].held)}.")
    if view.bands:
        parts.append(band_in_words(choices, "local P-S"))
    if any(choices.smoothing[which].rescale for which in view.samples(study)):
        parts.append(f"Local P-S is {RESCALING}.")
    elif view.bands and not choices.margins:
        parts.append(
            "It leaves out smoothing bias, and in simulations covers well under that at dips and in small cells."
        )
    if any(len(section.cells) > 1 for section in view.slices(study)):
        parts.append("A panel of several cells pools their rates by the census's data-defined counts.")
    parts.append(f"Faded stretches have under {slices.THIN_RECORDS} of the panel's records nearby.")
    if view.truth:
        parts.append(unseen_errors(study))
    return " ".join(parts).rstrip()
