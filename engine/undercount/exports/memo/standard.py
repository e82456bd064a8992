"""The standard memo: the findings, and then the evidence for each."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module

from undercount.accuracy.content.sources import comparable_items
from undercount.accuracy.total_error.factors import by_point, evaluated
from undercount.exhibits.areas.outlines import drawing_of
from undercount.exhibits.areas.synthetic import map_figure
from undercount.exhibits.content.agreement import summary_table
from undercount.exhibits.corrections.revision import steps_table, waterfall_figure
from undercount.exhibits.coverage import tables as coverage
from undercount.exhibits.curves.cells import cell_levels, default_cells
from undercount.exhibits.curves.rate_curves import curve_figure
from undercount.exhibits.curves.view import CurveView
from undercount.exhibits.findings import adjusting
from undercount.exhibits.findings.agreement import agreement_table, by_group_table, every_method
from undercount.exhibits.findings.areas import areas_table, measured_levels
from undercount.exhibits.findings.finding import lead_fit
from undercount.exhibits.findings.groups import groups_figure, groups_table
from undercount.exhibits.findings.profile import profile_figure
from undercount.exhibits.findings.result import result_table
from undercount.exhibits.loss.bias_intervals import corrected_table
from undercount.exhibits.overview.headline import files_table
from undercount.exhibits.registry import Exhibit
from undercount.exhibits.undercounts.along import is_sparse
from undercount.exports.memo.parts import Entry, Opening, Words
from undercount.exports.memo.saved_list import HEADING
from undercount.rates.movers import has_movers
from undercount.study.model import Study
from undercount.support.errors import UndercountError
from undercount.support.messages import Message, warning, warnings_among
from undercount.support.threads import meanwhile
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import has_sampled_areas
from undercount.totals.groups.standard import standard_groupings
from undercount.totals.methods import LOGISTIC, REVISION, distinct, method_named
from undercount.totals.official.choosing import official
from undercount.totals.results.fit import Fit

_MOST_DRAWN = 20  # groups. A taller figure would leave half a page empty before it
_MOST_WIDE = 15  # rows of the survey's own counts, which take two tables' width
_MOST_LISTED = 60  # areas of the widest level
_HIGHEST = 10  # areas of a finer level, or of one with more than that


def standard_entries(study: Study, choices: Choices) -> Iterator[Entry]:
    """What the study cannot support is left out. What it should support and does not is left out with a warning."""
    reason = official(study).reason
    with meanwhile(*_slow_parts(study, choices)):
        yield from _entries(study, replace(choices, margins=True), warnings_among([reason]))


def _slow_parts(study: Study, choices: Choices) -> list[Callable[[], object]]:
    """What the memo will ask for after the lead method, and does not rest on that."""
    fit = Fit(study, choices)
    revised = [fit.by(REVISION).arrays] if REVISION in distinct(study) else []
    judged = [partial(by_point, study, "record")] if evaluated(study) and has_sampled_areas(study) else []
    return [*revised, *judged, fit.by(LOGISTIC).arrays, partial(import_module, "undercount.drawing.matplotlib_figure")]


def _entries(study: Study, choices: Choices, warnings: tuple[Message, ...]) -> Iterator[Entry]:
    try:
        yield Entry(Opening.of(study, choices), warnings=warnings)
        yield Entry(result_table(study, choices))
    except UndercountError as error:
        yield _left_out("Findings", error)
    for heading, section in _SECTIONS.items():
        try:
            exhibits = section(study, choices)
        except UndercountError as error:
            yield _left_out(heading, error)
        else:
            yield from map(Entry, [Words(HEADING, heading), *exhibits] if exhibits else [])


def _left_out(heading: str, error: UndercountError) -> Entry:
    left_out = warning("memo-section-left-out", "The section {heading!r} is left out.", heading=heading)
    return Entry(None, warnings=(left_out, *error.faults))


def _groups(study: Study, choices: Choices) -> list[Exhibit]:
    if not standard_groupings(study):
        return []
    table = groups_table(study, choices)
    drawn = [groups_figure(study, choices)] if len(table) <= _MOST_DRAWN else []
    return [*drawn, table, *(profile_figure(study, name, choices) for name in study.spec.continuous)]


def _areas(study: Study, choices: Choices) -> list[Exhibit]:
    exhibits: list[Exhibit] = []
    for place, level in enumerate(measured_levels(study, choices)):
        whole = place == 0 and len(areas_of(study, level).shown) <= _MOST_LISTED
        exhibits.append(areas_table(study, level, choices, None if whole else _HIGHEST))
        if place == 0 and drawing_of(study, level):
            exhibits.insert(0, map_figure(study, level, choices, labelled=True))
    return exhibits


def _coverage(study: Study, choices: Choices) -> list[Exhibit]:
    """With neither an E sample nor movers, omissions are the undercount over again."""
    if "e" not in study.samples and not has_movers(study):
        return []
    groupings, own = [Grouping(), *standard_groupings(study)], lead_fit(study, choices).choices
    tables = [coverage.counts_table(study, groupings, own), coverage.rates_table(study, groupings, own)]
    if has_movers(study):
        tables.append(coverage.survey_table(study, groupings if len(tables[0]) <= _MOST_WIDE else groupings[:1], own))
    return [*tables]


def _content(study: Study, choices: Choices) -> list[Exhibit]:
    items = comparable_items(study)
    return [summary_table(study, dict(items), None, choices)] if items else []


def _methods(study: Study, choices: Choices) -> list[Exhibit]:
    exhibits: list[Exhibit] = [agreement_table(study, choices)]
    if groupings := standard_groupings(study):
        exhibits.append(by_group_table(study, groupings, choices))
    if study.spec.continuous and not is_sparse(study, study.spec.continuous[0]):
        cells = tuple(cell_levels(study, cell) for cell in default_cells(study)[:2])
        view = CurveView("ratio", cells, sizes=False, level=choices.level)
        exhibits.append(curve_figure(study, view, every_method(study, choices)))
    return exhibits


def _corrections(study: Study, choices: Choices) -> list[Exhibit]:
    """Where Revision II only repeats P-S under Procedure C, it gets a section only if it is the method chosen."""
    if REVISION not in distinct(study) and not method_named(choices.method).revises:
        return []
    own = replace(choices, method=REVISION.name)
    return [waterfall_figure(study, choices=own), steps_table(study, [Grouping(), *standard_groupings(study)], own)]


def _losses(study: Study, choices: Choices) -> list[Exhibit]:
    """The findings have given each answer. Where the study supplies the survey's bias, intervals that allow for it."""
    made = [finding.table for finding in adjusting.adjusting(study, choices)]
    exhibits: list[Exhibit] = [replace(table, finding="") for table in made]
    if study.spec.total_error.bias:
        exhibits.append(corrected_table(study, [Grouping(), *standard_groupings(study)], choices))
    return exhibits


_SECTIONS: dict[str, Callable[[Study, Choices], list[Exhibit]]] = {
    "Who was missed": _groups,
    "Where": _areas,
    "Omissions and erroneous inclusions": _coverage,
    "Content error": _content,
    "Comparison of methods": _methods,
    "Corrections": _corrections,
    adjusting.TOPIC.label: _losses,
    "The data": lambda study, _: [files_table(study)],
}
