"""The undercounts of the groups whose curves are on show."""

from dataclasses import replace

import numpy as np

from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.curves.cells import row_of
from undercount.exhibits.curves.view import CurveView
from undercount.exhibits.margins import cells_in_words
from undercount.exhibits.notices import compared_notices, methods_left_out
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.by_group import TRUTHS
from undercount.study.model import Study
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import domains_of, support
from undercount.totals.groups.truth import true_totals
from undercount.totals.margins.full import undercount_margins
from undercount.totals.methods import Method
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of
from undercount.variance.replicates import replicates_of


@exhibit("cell-undercounts", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.CURVE_MARGINS)
def cell_table(study: Study, view: CurveView, choices: Choices = DEFAULTS) -> Table:
    """The undercount of each cell on show, pooled or not."""
    chosen, signed = replace(choices, level=view.level), convention(study, choices.sign)
    # Revision II has no curve, but it may be the official estimate of these groups.
    fits = usable_fits(study, chosen)[0] if choices.throughout else rate_fits(study, chosen)
    rows = [row_of(study, cell) for cell in view.shown(study)]
    unit = "group" if any(None in cell for cell in view.shown(study)) else "cell"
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
        f"{signed.statement} {cells_in_words(chosen)}{rules_of(*fits.values())}",
        tuple(columns),
        np.array([support(study, by)[row] for by, row in rows]),
        notices=(*methods_left_out(study, choices), *compared_notices(fits.values(), [by for by, _ in rows])),
        methods=tuple(method.subject for method in fits),
    )


def rate_fits(study: Study, choices: Choices) -> dict[Method, Fit]:
    """The methods that have curves."""
    return {method: fit for method, fit in usable_fits(study, choices)[0].items() if not method.revises}
