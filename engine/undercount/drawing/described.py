"""What figures and tables have in common."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from undercount.support.messages import Message, Subject

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Recipe:
    kind: str
    arguments: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Described:
    """`caption` says how to read it. All text is plain text.

    Figures and tables carry a `support` for what they show: the number of sample records that each value rests on,
    or infinity for a value that rests on none, such as a published one. Release mode suppresses by it, and takes a
    value with no stated support to rest on the whole of the smaller sample. Release mode cannot round or suppress a
    number inside a title, caption or notice, so text that quotes results goes in `finding`, `notices` or a panel's
    `note`, which it leaves out.
    """

    title: str
    caption: str
    finding: str = field(default="", kw_only=True)  # a sentence about these results, shown before the caption
    notices: tuple[Message, ...] = field(default=(), kw_only=True)
    methods: tuple[Subject, ...] = field(default=(), kw_only=True)  # for the record of an export
    method_note: str = field(default="", kw_only=True)  # for a memo's note, if the rate methods do not say it all
    simulated: bool = field(default=False, kw_only=True)  # though the study is not
    of_study: bool = field(default=True, kw_only=True)  # False if it shows none of the study's data
    confidential: bool = field(default=False, kw_only=True)  # so that release mode withholds the whole of it
    own_choices: Mapping[str, Any] = field(default_factory=dict, kw_only=True)  # made in place of those it was given
    recipe: Recipe | None = field(default=None, kw_only=True)

    @property
    def key(self) -> str:
        assert self.recipe, "figures and tables are made by builders marked @exhibit"
        return self.recipe.kind


def with_mark(number: str, decimal: str) -> str:
    """A written number under this decimal mark. With a comma, thousands are set apart by a no-break space."""
    return number if decimal == "." else re.sub(r"(?<=\d)\.", ",", re.sub(r"(?<=\d),", "\u00a0", number))


def printable(text: str) -> str:
    """Control characters, which XML cannot hold, become the replacement character."""
    return _UNPRINTABLE.sub("\ufffd", text)
