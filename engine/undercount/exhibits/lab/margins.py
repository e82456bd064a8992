"""Whether full margins cover, and what area effects gain, in the coverage simulation."""

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.lab.view import IN_BRACKETS, LabView, column, on_rows
from undercount.exhibits.registry import exhibit
from undercount.simulation.lab.measuring import lab_method
from undercount.simulation.lab.results import Results, by_name
from undercount.simulation.lab.statistics import Estimated
from undercount.simulation.lab.tables import Row, area_rows, margin_rows
from undercount.study.model import Study

_BANDS = {
    "match_rate band": "Match rate's band",
    "correct_rate band": "Correct rate's band",
    "ratio band": "Ratio's band",
}
_INDEPENDENT = " The records are independent here, with no design effect."


@exhibit("lab-margins-figure", kept=False)
def margin_figure(study: Study, view: LabView) -> Figure:
    results = view.results(study)
    rows, methods = margin_rows(results, view.size), {name: lab_method(name) for name in results.layout.methods}
    panels = []
    for name, title in (("coverage", "Jackknife intervals"), ("full_coverage", "Full margins")):
        measure = _stacked(rows, name)
        series = [
            on_rows(key, method.label, method.style, measure.at(slice(None), place), place, len(methods), None)
            for place, (key, method) in enumerate(methods.items())
        ]
        panels.append(Panel(Axis("Coverage (%)", range=(-3, 103), reference=95), Axis(), tuple(series), title))
    caption = (
        "How often each 95% interval held the truth: an honest one lies on the rule. Bars are Monte Carlo intervals."
    )
    figure = Figure(
        "Do the intervals hold?",
        caption,
        tuple(panels),
        2,
        tuple(_labels(results, rows)),
    )
    return view.labelled(study, figure)


@exhibit("lab-margins", kept=False)
def margin_table(study: Study, view: LabView) -> Table:
    results = view.results(study)
    rows = margin_rows(results, view.size)
    headers = {
        "rmse": ("RMSE", 2),
        "coverage": ("Jackknife covers (%)", 1),
        "width": ("Its width", 2),
        "full_coverage": ("Full margin covers (%)", 1),
        "full_width": ("Its whole width", 2),
    }
    caption = f"Means over each kind of group, in points of undercount, or for a band in hundredths. {IN_BRACKETS}"
    caption += _INDEPENDENT if results.layout.own_se else ""
    columns = _columns(results, "Groups", _labels(results, rows), rows, headers)
    return view.labelled(study, Table("Coverage and width of the intervals", caption, columns))


@exhibit("lab-area-effects", kept=False)
def area_effects_table(study: Study, view: LabView) -> Table:
    results = view.results(study)
    rows = area_rows(results, view.size)
    labels = [
        f"{label}, {'with area effects' if keys['area_effects'] else 'synthetic'}"
        for label, (keys, _) in zip(_labels(results, rows), rows, strict=True)
    ]
    headers = {
        "rmse": ("RMSE", 2),
        "coverage": ("Full margin covers (%)", 1),
        "width": ("Its whole width", 2),
        "true_loss": ("True loss", 0),
        "expected_loss": ("Estimated loss", 0),
    }
    caption = f"In points of undercount. A loss adds up each area's squared error over its census count. {IN_BRACKETS}"
    return view.labelled(
        study, Table("What area effects gain", caption, _columns(results, "Areas", labels, rows, headers))
    )


def _labels(results: Results, rows: list[Row]) -> list[str]:
    named = {by_name(breakdown): breakdown.label for breakdown in results.layout.breakdowns}
    return [(_BANDS | named)[keys["by"]] for keys, _ in rows]


def _stacked(rows: list[Row], name: str) -> Estimated:
    """(rows, methods)."""
    value, error = np.array([measures[name] for _, measures in rows]).transpose(1, 0, 2)
    return Estimated(value, error)


def _columns(
    results: Results, first: str, labels: list[str], rows: list[Row], headers: dict[str, tuple[str, int]]
) -> tuple[Text | Numbers, ...]:
    names = [lab_method(method).label for method in results.layout.methods]
    return (
        Text("group", first, [label for label in labels for _ in names]),
        Text("method", "Method", names * len(labels)),
        *(
            column(name.replace("_", "-"), header, _stacked(rows, name), digits, "–")
            for name, (header, digits) in headers.items()
        ),
    )
