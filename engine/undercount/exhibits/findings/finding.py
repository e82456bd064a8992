"""A finding, and the words that findings share.

A finding's sentences are a function of its table and of nothing else that was estimated. So the two cannot disagree,
and release mode gets its sentences from the table that it has rounded and suppressed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.drawing.table import Numbers, Table, fixed
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Subject
from undercount.totals.choices import Choices
from undercount.totals.margins.full import Margins
from undercount.totals.results.fit import Fit


@dataclass(frozen=True, eq=False)
class Finding:
    topic: Subject
    table: Table
    reading: Callable[[Table], list[str]]

    @property
    def sentences(self) -> list[str]:
        return self.reading(self.table)

    @property
    def text(self) -> str:
        return " ".join(self.sentences)


def lead_fit(study: Study, choices: Choices) -> Fit:
    """Findings rest on full margins, whatever else shows the jackknife's alone."""
    fit = Fit(study, replace(choices, margins=True))
    return fit.by(fit.method)


def full_margin_of(margins: Margins) -> Floats:
    """The full margins, or NaN if there is no reference, since the jackknife's would then pass for full ones."""
    return np.full(len(margins.margin), np.nan) if margins.margin is margins.jackknife else margins.margin


def margins_of(column: Numbers) -> Floats:
    assert column.margins is not None
    return column.margins


def percent(value: float) -> str:
    return f"{fixed(abs(value), 2)}%"


def net(undercount: float) -> str:
    """In words, so that a sentence reads the same under either sign convention."""
    return f"an {'overcount' if undercount < 0 else 'undercount'} of {percent(undercount)}"


def in_words(names: Sequence[str], separator: str = ", ") -> str:
    """`a, b and c`."""
    return f"{separator.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
