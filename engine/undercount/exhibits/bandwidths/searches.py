"""The cross-validation curves and the bandwidths chosen."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.curves.cells import Cell, cell_numbers
from undercount.exhibits.curves.sliders import lambda_position
from undercount.exhibits.registry import exhibit
from undercount.exhibits.styles import STYLES
from undercount.rates import slices
from undercount.rates.local import crossval
from undercount.rates.local.bandwidths import borrowing, every_factor, factors_of, lambdas_by_name
from undercount.rates.movers import sampled_under
from undercount.study.model import SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, divide
from undercount.support.messages import Message
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.methods import LOCAL
from undercount.totals.results.bandwidth_table import cells_in_use, selection_notices

_EXCESS = "Score above the best (%)"


@exhibit("h-search", Aspect.RATES)
def h_figure(
    study: Study, which: Which, cells: tuple[Cell, ...] = (), along: int = 0, choices: Choices = DEFAULTS
) -> Figure:
    selection, label = (
        crossval.select(sampled_under(study, which, choices.movers), which),
        study.label(study.spec.continuous[along]),
    )
    grid = selection.h_grid[along]
    decades = range(int(np.floor(np.log10(grid[0]))), int(np.ceil(np.log10(grid[-1]))) + 1)
    ticks = tuple((step * 10.0**power, f"{step * 10.0**power:g}") for power in decades for step in (1, 3))
    panels = []
    for cell in cell_numbers(study, cells):
        h, scores = selection.bandwidths.h[cell, along], selection.h_scores[along, :, cell]
        records = slices.cell_records(study, which)[cell]
        series = _search(grid, scores, h, selection.h_best[cell])
        series = tuple(replace(line, support=np.full(len(line.x), records)) for line in series)
        note = f"h = {h:.3g}" + (f", {remark}" if (remark := _remark(study, selection, cell)) else "")
        axis = Axis(f"h for {label}", log=True, ticks=ticks)
        panels.append(Panel(axis, Axis(_EXCESS), series, study.space.cell_label(cell), note))
    caption = (
        "Each record is predicted from the others in its cell, and the score is the weighted mean squared error. "
        "A flat stretch means that the data hardly prefer one h to another."
    )
    title = f"First stage: h in the {SAMPLE_NAMES[which]}"
    return Figure(title, caption, tuple(panels), columns=2, notices=_notices(study, [which]))


@exhibit("lambda-search", Aspect.RATES)
def lambda_figure(study: Study, which: Which, choices: Choices = DEFAULTS) -> Figure:
    selection, panels = crossval.select(sampled_under(study, which, choices.movers), which), []
    for place, factor in enumerate(factors_of(study, which)):
        if (levels := len(factor)) > 1:
            lam = selection.bandwidths.lam[place]
            grid = np.array([lambda_position(value, levels) for value in selection.lam_grid[place]])
            series = _search(grid, selection.lam_scores[place], lambda_position(lam, levels), selection.lam_best[place])
            marks = [1 / levels, *(value for value in (0.9, 0.99, 0.999) if value > 1.5 / levels), 1.0]
            axis = Axis("λ", ticks=tuple((lambda_position(value, levels), f"{value:.3g}") for value in marks))
            panels.append(Panel(axis, Axis(_EXCESS), series, study.label(factor.name), f"λ = {lam:.5g}"))
    caption = (
        "The score over the whole sample as one λ moves and the others stay. λ = 1 borrows nothing from other "
        "levels; the left end pools them. The scale spreads out the values near 1."
    )
    title = f"Second stage: λ in the {SAMPLE_NAMES[which]}"
    return Figure(title, caption, tuple(panels), columns=3 if len(panels) > 4 else 2, notices=_notices(study, [which]))


@exhibit("h-values", Aspect.RATES)
def h_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    cells = cells_in_use(study)
    columns: list[Text | Numbers] = [Text("cell", "Cell", [study.space.cell_label(cell) for cell in cells])]
    for which in study.samples:
        selection, letter = crossval.select(sampled_under(study, which, choices.movers), which), which.upper()
        columns.append(Numbers(f"{which}-records", f"{letter} records", slices.cell_records(study, which)[cells], 0))
        for place, scale in enumerate(study.space.scales):
            digits = int(np.clip(2 - np.floor(np.log10(selection.h_grid[place, 0])), 0, 12))
            h = selection.bandwidths.h[cells, place]
            columns.append(Numbers(f"{which}-h-{scale.name}", f"{letter}: h for {scale.name}", h, digits))
        columns.append(
            Text(f"{which}-remark", f"{letter}: remark", [_remark(study, selection, cell) for cell in cells])
        )
    caption = "h is half the window's width, in the covariate's own units."
    return Table(
        "The h chosen for each cell",
        caption,
        tuple(columns),
        np.min([slices.cell_records(study, which)[cells] for which in study.samples], axis=0),
        notices=_notices(study, study.samples),
    )


@exhibit("lambda-values", Aspect.RATES)
def lambda_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    factors = every_factor(study)
    columns: list[Text | Numbers] = [
        Text("covariate", "Covariate", [study.label(factor.name) for factor in factors]),
        Numbers("levels", "Levels", np.array([float(len(factor)) for factor in factors]), 0),
    ]
    for which in study.samples:
        own = lambdas_by_name(
            study, which, crossval.select(sampled_under(study, which, choices.movers), which).bandwidths
        )
        lam = np.array([own.get(factor.name, np.nan) for factor in factors])
        lent = np.array([100 * borrowing(own[f.name], len(f)) if f.name in own else np.nan for f in factors])
        for key, header, values, digits in (("lambda", "λ", lam, 5), ("borrowing", "borrowing (%)", lent, 2)):
            columns.append(Numbers(f"{which}-{key}", f"{which.upper()}: {header}", values, digits, missing="–"))
    caption = "Borrowing is the weight of a record in another level, against one in the same level."
    return Table("The λ chosen for each covariate", caption, tuple(columns), notices=_notices(study, study.samples))


def _notices(study: Study, samples: Iterable[Which]) -> tuple[Message, ...]:
    """What cross-validation noticed in these samples."""
    return tuple(notice for which in samples for notice in selection_notices(study, which))


def _search(grid: Floats, scores: Floats, chosen: float, at_chosen: float) -> tuple[Series, ...]:
    x, y = np.append(grid, chosen), np.append(scores, at_chosen)
    excess, order = 100 * (divide(y, np.array(y.min())) - 1), np.argsort(x)
    return (
        Series("score", "Leave-one-out score", LOCAL.style, "line", x[order], excess[order]),
        Series("chosen", "Chosen", STYLES["chosen"], "points", x[-1:], excess[-1:]),
    )


def _remark(study: Study, selection: crossval.Selection, cell: int) -> str:
    flat = [
        f"{scale.name} smoothed out"
        for scale, h in zip(study.space.scales, selection.bandwidths.h[cell], strict=True)
        if h >= crossval.SMOOTHED_OUT * scale.span
    ]
    return ", ".join((["pooled h"] if selection.pooled[cell] else []) + flat)
