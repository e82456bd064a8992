"""The coverage simulation's tables: Table 4 of Chen, Tang and Mule, and what lies beyond it."""

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.lab.view import IN_BRACKETS, LabView, column, groups, support
from undercount.exhibits.registry import exhibit
from undercount.simulation.lab.measuring import PAPER_METHODS, lab_method
from undercount.simulation.lab.published import printed
from undercount.simulation.lab.results import Results
from undercount.simulation.lab.statistics import Estimated, average
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import listing, refuse
from undercount.totals.synthetic.estimator import QUANTITIES

HEADERS = {"bias": "Bias", "sd": "SD", "rmse": "RMSE", "jackknife_sd": "Jackknife SD", "coverage": "Coverage (%)"}
PLAN_OMITS = "It leaves out what the fitted rates do not show, such as correlation bias and an area's own coverage."
_CURVES = dict(zip(QUANTITIES, ("Match rate", "Correct-enumeration rate", "Correction ratio"), strict=True))


@exhibit("lab-errors", kept=False)
def error_table(study: Study, view: LabView, by: tuple[str, ...] | None = None) -> Table:
    results = view.results(study)
    runs, (labels, places) = results.at(view.size), groups(results, by)
    columns = _crossed(results, "Group", labels)
    columns.append(
        Numbers("true-undercount", "True undercount", _for_each_method(results, average(runs.true)[places]), 2)
    )
    for name, header in HEADERS.items():
        measure = _by_group(runs.measures[name], places)
        columns.append(column(name.replace("_", "-"), header, measure, 1 if name == "coverage" else 3))
    for key, header, count in (
        ("undefined", "Runs undefined", runs.undefined),
        ("no-interval", "Runs with no interval", runs.no_interval),
    ):
        if count[:, places].any():
            columns.append(Numbers(key, header, count[:, places].T.ravel(), 0))
    caption = (
        "In points of undercount. Jackknife SD is the mean standard error, and coverage is how often the 95% interval "
        f"held the truth. {IN_BRACKETS}"
    )
    table = Table("Simulated errors by group", caption, tuple(columns), _support(results, places))
    return view.labelled(study, table)


@exhibit("lab-summary", kept=False)
def summary_table(study: Study, view: LabView, by: tuple[str, ...] | None = None) -> Table:
    results = view.results(study)
    chosen = [results.rows(name) for name in by or [breakdown.name for breakdown in results.layout.breakdowns]]
    runs = results.at(view.size)
    parts = np.array([[*runs.contest(rows), runs.mean_coverage(rows)] for _, rows in chosen])
    columns = _crossed(
        results, "Breakdown", [f"{breakdown.label} ({len(breakdown.levels)})" for breakdown, _ in chosen]
    )
    measures = (
        ("cumulated-rmse", "Cumulated RMSE", 3),
        ("wins", "Groups won", 1),
        ("coverage", "Mean coverage (%)", 1),
    )
    for place, (key, header, digits) in enumerate(measures):
        columns.append(column(key, header, Estimated(parts[:, place, 0], parts[:, place, 1]), digits, "–"))
    caption = (
        "Cumulated RMSE adds up the groups' RMSE, in points of undercount. A group is won by whichever of the paper's "
        f"three methods has the least. {IN_BRACKETS}"
    )
    return view.labelled(study, Table("Which method errs least in the simulation", caption, tuple(columns)))


@exhibit("lab-bands", kept=False)
def band_table(study: Study, view: LabView, by: tuple[str, ...] = ()) -> Table:
    results = view.results(study)
    runs, (labels, places) = results.at(view.size), groups(results, by)
    columns = _crossed(results, "Group", labels)
    for name, header in _CURVES.items():
        covered = _by_group(runs.band_coverage(name), places)
        if name != "correct_rate" or not np.isnan(covered.value).all():
            columns.append(column(name.replace("_", "-"), f"{header} (%)", covered, 1, "–"))
    caption = (
        "How often the pointwise 95% jackknife band held the true curve, over the stretches that the curve pages do "
        f"not fade. A dash means that there are none. {IN_BRACKETS}"
    )
    if results.layout.own_se:
        caption += " The records are independent here, with no design effect."
    return view.labelled(
        study, Table("Simulated coverage of the bands", caption, tuple(columns), _support(results, places))
    )


@exhibit("lab-published", kept=False)
def published_table(study: Study, view: LabView) -> Table:
    results = view.results(study)
    if results.settings.truth or results.settings.design:
        raise refuse("Nothing is published for this design.", "Choose a run of the paper's design.")
    runs, paper = results.at(view.size), printed("coverage")["published"]
    own = {name: runs.measures[name].at(slice(None), 0) for name in ("bias", "sd", "rmse", "jackknife_sd")}
    own |= dict(zip(("cumulated_rmse", "wins"), runs.contest(results.rows("state")[1]), strict=True))
    columns: list[Text | Numbers] = [
        Text("method", "Method", [lab_method(method).label for method in PAPER_METHODS for _ in range(2)]),
        Text("source", "Source", ["Simulated here", "Published"] * len(PAPER_METHODS)),
    ]
    for name, header in (HEADERS | {"cumulated_rmse": "States' cumulated RMSE", "wins": "States won"}).items():
        if name in own:
            pairs = [
                (own[name].value[place], paper[method].get(name, np.nan)) for place, method in enumerate(PAPER_METHODS)
            ]
            digits = 0 if name == "wins" else 3
            columns.append(Numbers(name.replace("_", "-"), header, np.ravel(pairs), digits, missing="–"))
    table = Table(
        "The simulation beside the paper's",
        "The first four figures are for the overall undercount, in points. The paper's random parameters are not "
        "published, so its population is another one. That does not explain the gap for states: no population drawn "
        "as printed has come near its cumulated RMSE. It made 2,000 runs with samples of a million.",
        tuple(columns),
        finding=f"The true undercount is {fixed(average(runs.true)[0], 2)}% here, chosen to be near the paper's "
        f"{paper['true']}%.",
    )
    return view.labelled(study, table)


@exhibit("lab-plan-table", kept=False)
def plan_table(study: Study, view: LabView, method: str = "local", by: tuple[str, ...] | None = None) -> Table:
    results = view.results(study)
    place, (labels, places) = method_place(results, method), groups(results, by)
    columns: list[Text | Numbers] = [Text("group", "Group", labels)]
    if results.layout.own_se:
        columns.append(Numbers("design-effect", "Design effect", results.at().design_effect[place, places], 1))
    for size, runs in results.by_size.items():
        key = size_key(results, size)
        columns.append(column(key, size_label(results, size), runs.measures["rmse"].at(place).at(places), 3))
        if (undefined := runs.undefined[place, places]).any():
            columns.append(Numbers(f"{key}-undefined", f"Runs undefined at {results.size_name(size)}", undefined, 0))
    label = lab_method(method).label
    caption = f"RMSE of {label} in points of undercount, by the P sample's size. {PLAN_OMITS} {IN_BRACKETS}"
    if results.layout.own_se:
        caption += " They leave out the error of the design effect, which is estimated from the study's replicates."
    table = Table("The error to expect at each sample size", caption, tuple(columns), support(results, places))
    return view.labelled(study, table, every_size=True)


def method_place(results: Results, method: str) -> int:
    if method not in results.layout.methods:
        raise refuse(f"The simulation has no method {method!r}.", f"Use one of: {listing(results.layout.methods)}.")
    return results.layout.methods.index(method)


def size_key(results: Results, size: int) -> str:
    """The key of the column or series of one sample size."""
    return "own-size" if size == results.layout.own_size else f"size-{size}"


def size_label(results: Results, size: int) -> str:
    return f"{results.size_name(size).capitalize()} records" + (" (as now)" if size == results.layout.own_size else "")


def _crossed(results: Results, header: str, labels: list[str]) -> list[Text | Numbers]:
    """A row for each label and method."""
    names = [lab_method(method).label for method in results.layout.methods]
    return [
        Text("group", header, [label for label in labels for _ in names]),
        Text("method", "Method", names * len(labels)),
    ]


def _by_group(measure: Estimated, places: list[int]) -> Estimated:
    return Estimated(measure.value[:, places].T, measure.se[:, places].T)


def _for_each_method(results: Results, values: Floats) -> Floats:
    return values.repeat(len(results.layout.methods))


def _support(results: Results, places: list[int]) -> Floats | None:
    records = support(results, places)
    return None if records is None else _for_each_method(results, records)
