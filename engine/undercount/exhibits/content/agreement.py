"""How an item's answers in the census compare with the same people's in the survey."""

from collections.abc import Sequence

import numpy as np

from undercount.accuracy.content.measures import HIGH, LOW, Crossed, Measure, measures_of, rating
from undercount.accuracy.content.sources import CrossCounts, crossed_in_study
from undercount.drawing.figure import PALETTE, Axis, ColourScale, Figure, Panel, Series, Shape
from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.margins import confidence
from undercount.exhibits.registry import exhibit
from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.support.errors import refuse
from undercount.support.style import Style
from undercount.totals.choices import DEFAULTS, Aspect, Choices

MOST_DRAWN = 30  # categories
_MOST_LABELLED = 16
_LETTERS_ACROSS = 84  # what fits under a heat map; past that, its columns go by number
_DARK, _LIGHT = Style("#26323C", grey="#000000"), Style("#FFFFFF", grey="#FFFFFF")
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_NOTE = (
    "Content error compares matched records. The net difference rate is the census's share in a category less the "
    "survey's. The index of inconsistency is the disagreement as a percentage of what chance alone would give."
)


def _crossed(study: Study, item: str, breaks: Sequence[float], counts: CrossCounts | None) -> Crossed:
    return counts.crossed(item) if counts else crossed_in_study(study, item, breaks)


def _support(crossed: Crossed) -> Floats:
    return np.asarray(np.minimum(crossed.records.sum(axis=0), crossed.records.sum(axis=1)))


@exhibit("content-cross-table")
def heat_map(study: Study, item: str, breaks: Sequence[float] = (), counts: CrossCounts | None = None) -> Figure:
    """`counts` are those of a file of matched persons, in place of the study's pairs."""
    crossed = _crossed(study, item, breaks, counts)
    names, size = crossed.categories, len(crossed.categories)
    if size > MOST_DRAWN:
        raise refuse(f"{crossed.item} has {size} categories, and a heat map draws {MOST_DRAWN}.", "Give it bands.")
    shares = divide(100 * crossed.weighted[0], crossed.weighted[0].sum(axis=1, keepdims=True))
    shapes = tuple(
        Shape(
            f"Census {names[row]}, survey {names[column]}",
            (_SQUARE + np.array([column, -row]),),
            float(shares[row, column]),
            support=float(crossed.records[row, column]),
        )
        for row, column in np.ndindex(size, size)
    )
    labels = []
    for style, among in ((_DARK, (shares > 0) & (shares <= 55)), (_LIGHT, shares > 55)):
        rows, columns = np.nonzero(among & (size <= _MOST_LABELLED))
        text = tuple(fixed(share, 1) for share in shares[rows, columns])
        records = crossed.records[rows, columns]
        labels.append(
            Series(
                "labels", "", style, "labels", columns.astype(float), -rows.astype(float), text=text, support=records
            )
        )
    numbered = size * max(len(word) + 2 for name in names for word in name.split()) > _LETTERS_ACROSS
    across = [str(place + 1) if numbered else name for place, name in enumerate(names)]
    down = [f"{name} ({place + 1})" if numbered else name for place, name in enumerate(names)]
    panel = Panel(
        Axis("In the survey", range=(-0.5, size - 0.5), ticks=tuple(enumerate(across))),
        Axis("In the census", range=(0.5 - size, 0.5), ticks=tuple((-place, name) for place, name in enumerate(down))),
        tuple(labels),
        shapes=shapes,
        scale=ColourScale("Percent of the census's category", 100, sequential=True),
    )
    return Figure(
        f"{crossed.item}: census against survey",
        "Each row adds up to 100, and shows where the survey put those whom the census put in that category. "
        "The diagonal is agreement.",
        (panel,),
        notices=crossed.notices,
        of_study=counts is None,
    )


@exhibit("content", Aspect.LEVEL)
def content_table(
    study: Study,
    item: str,
    breaks: Sequence[float] = (),
    counts: CrossCounts | None = None,
    choices: Choices = DEFAULTS,
) -> Table:
    crossed = _crossed(study, item, breaks, counts)
    measures = measures_of(crossed, choices.level)

    def with_limits(key: str, header: str, measure: Measure) -> list[Numbers]:
        return [
            Numbers(key, header, measure.value, missing="–"),
            Numbers(f"{key}-lower", f"{header}, lower", measure.lower, missing="–"),
            Numbers(f"{key}-upper", f"{header}, upper", measure.upper, missing="–"),
        ]

    columns: tuple[Text | Numbers, ...] = (
        Text("category", "Category", crossed.categories),
        Numbers("census", "Census", measures.census, 0),
        Numbers("survey", "Survey", measures.survey, 0),
        Numbers("consistent", "Consistent", measures.consistent, 0, support=np.diag(crossed.records)),
        *with_limits("net-difference", "Net difference (%)", measures.net_difference_rate),
        *with_limits("index", "Index", measures.index),
        Text("inconsistency", "Inconsistency", [rating(index) for index in measures.index.value], is_result=True),
    )
    caption = (
        "The net difference rate is the census's share less the survey's. The index of inconsistency is called low "
        f"under {LOW} and high over {HIGH}. Limits are at {confidence(choices)}. {crossed.basis}"
    )
    return Table(
        f"{crossed.item}: content error by category",
        caption,
        columns,
        _support(crossed),
        notices=crossed.notices,
        method_note=_NOTE,
        of_study=counts is None,
    )


@exhibit("content-indices", Aspect.LEVEL)
def index_figure(
    study: Study,
    item: str,
    breaks: Sequence[float] = (),
    counts: CrossCounts | None = None,
    choices: Choices = DEFAULTS,
) -> Figure:
    crossed = _crossed(study, item, breaks, counts)
    measures, rows = measures_of(crossed, choices.level), np.arange(len(crossed.categories), dtype=np.float64)

    def panel(label: str, measure: Measure, reference: float) -> Panel:
        ends, records = (measure.lower, measure.upper), _support(crossed)
        points = Series("estimate", "", PALETTE[0], "points", measure.value, rows, *ends, support=records)
        return Panel(Axis(label, reference=reference), Axis(), (points,))

    return Figure(
        f"{crossed.item}: bias and inconsistency",
        f"A net difference above zero is a category that the census reports more often. An index under the rule, at "
        f"{LOW}, is low. Lines are {confidence(choices)} limits. {crossed.basis}",
        (
            panel("Net difference rate (%)", measures.net_difference_rate, 0),
            panel("Index of inconsistency", measures.index, LOW),
        ),
        2,
        crossed.categories,
        notices=crossed.notices,
        method_note=_NOTE,
        of_study=counts is None,
    )


@exhibit("content-summary", Aspect.LEVEL)
def summary_table(
    study: Study,
    items: dict[str, Sequence[float]],
    counts: CrossCounts | None = None,
    choices: Choices = DEFAULTS,
) -> Table:
    """`items` has the breaks of each item, or none."""
    if not items:
        raise refuse("No item is named.", "Name one or more columns that both samples have.")
    tables = [_crossed(study, item, breaks, counts) for item, breaks in items.items()]
    measures = [measures_of(crossed, choices.level) for crossed in tables]
    records = np.array([crossed.records.sum() for crossed in tables])
    columns: list[Text | Numbers] = [
        Text("item", "Item", [crossed.item for crossed in tables]),
        Numbers("pairs", "Pairs", records, 0),
    ]
    overall = (
        ("gross-difference", "Gross difference (%)", [item.gross_difference_rate for item in measures]),
        ("aggregate-index", "Aggregate index", [item.aggregate_index for item in measures]),
    )
    for key, header, by_item in overall:
        for end, part in (("", "value"), (", lower", "lower"), (", upper", "upper")):
            values = np.concatenate([getattr(measure, part) for measure in by_item])
            columns.append(Numbers(f"{key}-{part}" if end else key, header + end, values, missing="–"))
    ratings = [rating(item.aggregate_index.value.item()) for item in measures]
    caption = (
        "The gross difference rate is the share whose two answers differ. The aggregate index is 100 (1 − Cohen's κ). "
        f"Limits are at {confidence(choices)}. {tables[0].basis}"
    )
    return Table(
        "Content error by item",
        caption,
        (*columns, Text("inconsistency", "Inconsistency", ratings, is_result=True)),
        records,
        notices=tuple(notice for crossed in tables for notice in crossed.notices),
        method_note=_NOTE,
        of_study=counts is None,
    )
