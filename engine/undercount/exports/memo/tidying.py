"""Making a memo's tables and notes short: groups under their covariate, and nothing said twice."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

import numpy as np

from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.findings.finding import in_words
from undercount.exhibits.undercounts.by_group import grouped_rows
from undercount.exports.complements import groupings_of
from undercount.exports.decimals import Rewrite
from undercount.study.model import Study
from undercount.support.messages import Message, merged, warnings_among

_SHORTEST_NOTE = 45  # characters. A shorter sentence, such as a method's name, labels its own table and stays


def under_covariates(study: Study, table: Table, rewrite: Rewrite) -> tuple[Table, list[str]]:
    """A table of several groupings with plain labels, and the heading that each of its rows comes under."""
    rows = grouped_rows(study, groupings_of(study, table))
    headings, labels = [row.heading for row in rows], [row.label for row in rows]
    named = table.columns[0].key == "covariate"
    first, *rest = table.columns[1:] if named else table.columns
    if len(labels) != len(table) or first.key != "group" or not (named or len(set(headings) - {""}) > 1):
        return table, []
    return replace(table, columns=(Text(first.key, first.header, list(map(rewrite, labels))), *rest)), headings


def without_twins(table: Table) -> Table:
    """Columns of the same numbers become one, headed `P-S û₁ = û₂ = û`. One with nothing in it goes."""
    sets: list[list[Text | Numbers]] = []
    for column in table.columns:
        if len(table) and set(column.cells()) <= {"–", ""}:
            continue
        if twins := next((own for own in sets if _same(own[0], column)), None):
            twins.append(column)
        else:
            sets.append([column])
    return replace(table, columns=tuple(replace(own[0], header=_joint([one.header for one in own])) for own in sets))


def _same(first: Text | Numbers, second: Text | Numbers) -> bool:
    if not (isinstance(first, Numbers) and isinstance(second, Numbers)) or np.isnan(first.values).all():
        return False
    return np.allclose(first.values, second.values, 1e-9, 1e-12, equal_nan=True) and first.cells() == second.cells()


def _joint(headers: list[str]) -> str:
    places = zip(*(header.split()[:-1] for header in headers), strict=False)
    shared = list(takewhile(lambda words: len(set(words)) == 1, places))
    return " = ".join([headers[0], *(" ".join(header.split()[len(shared) :]) for header in headers[1:])])


class Notes:
    """Remembers what a memo has said. Warnings are for its first page, and other notices go where they first apply."""

    def __init__(self, notices: Iterable[Message]) -> None:
        """`notices` are those of all the memo's parts."""
        distinct = merged(notices)
        self.warnings = warnings_among(distinct)
        # Equal notices may name different methods. Each is looked up here to find the one that names them all.
        self._waiting = {notice: notice for notice in distinct if not notice.is_warning}
        self._said_under: dict[str, str] = {}  # sentences of captions, and the figure or table that has each
        self._said_in_notices: set[str] = set()
        self._remember(self.warnings)

    def not_yet_given(self, notices: Iterable[Message]) -> tuple[Message, ...]:
        """Those of an exhibit's notices that are no warning, and that no earlier exhibit has had."""
        new = tuple(self._waiting.pop(notice) for notice in notices if notice in self._waiting)
        self._remember(new)
        return new

    def caption(self, text: str, name: str) -> str:
        """Its new sentences, and where to find the others."""
        new, elsewhere = [], dict[str, None]()
        for sentence in _sentences(text):
            if place := self._said_under.get(sentence):
                elsewhere[place] = None
            else:
                new.append(sentence)
                if len(sentence) >= _SHORTEST_NOTE:
                    self._said_under[sentence] = name
        return " ".join([*new, *([f"See also the notes to {in_words(list(elsewhere))}."] if elsewhere else [])])

    def without_notices(self, text: str) -> str:
        """The text without the sentences that the memo has already given as notices."""
        return " ".join(sentence for sentence in _sentences(text) if sentence not in self._said_in_notices)

    def _remember(self, notices: Iterable[Message]) -> None:
        for notice in notices:
            self._said_in_notices.update(_sentences(notice.concerning().text))


def _sentences(text: str) -> list[str]:
    return re.split(r"(?<=[^\sA-Z]\.)\s+(?=\S)|(?<=\b[A-Z]\.)\s+(?=[A-Z][a-z ])", text.strip())
