"""What a memo is made of, and making each part again from a saved list."""

import secrets
from dataclasses import dataclass, field, replace

from pydantic import TypeAdapter

from undercount.exhibits.findings.agreement import agreement_table
from undercount.exhibits.findings.finding import Finding
from undercount.exhibits.findings.summary import findings, unmeasured, warnings_of
from undercount.exhibits.registry import Exhibit, rebuild
from undercount.exports.finish import Options
from undercount.exports.memo.saved_list import FINDINGS, HEADING, PARAGRAPH, Item, item_for, numbers_digest
from undercount.study.model import Study
from undercount.support.errors import UndercountError
from undercount.support.messages import Message, warning
from undercount.totals.choices import Choices


@dataclass(frozen=True)
class Words:
    """A heading, or paragraphs."""

    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Opening:
    """The findings under some choices, and what to warn their reader of."""

    choices: Choices
    findings: list[Finding]
    unmeasured: str
    warnings: tuple[Message, ...]
    title: str = "Findings"

    @classmethod
    def of(cls, study: Study, choices: Choices) -> "Opening":
        choices = replace(choices, margins=True)  # as in the standard memo's tables, which the findings then cite
        made = findings(study, choices)
        return cls(choices, made, unmeasured(study, choices), warnings_of(study, made))


@dataclass(frozen=True, eq=False)
class Entry:
    """A part of the memo, if it could be made. `warnings` say why it is absent, or not what was asked for."""

    part: Exhibit | Words | Opening | None
    options: Options = field(default_factory=Options)
    warnings: tuple[Message, ...] = ()


def item_of(study: Study, part: Exhibit | Words | Opening) -> Item:
    if isinstance(part, Words):
        return Item(id=secrets.token_hex(4), kind=part.kind, text=part.text)
    if isinstance(part, Opening):  # the comparison of methods takes every choice that the findings do
        item = item_for(study, agreement_table(study, part.choices), Options())
        return item.model_copy(update={"kind": FINDINGS, "numbers": _digest(part)})
    return item_for(study, part, Options())


def entry_for(study: Study, item: Item) -> Entry:
    """Make a listed part again, and say if it is no longer what was added."""
    if item.kind in (HEADING, PARAGRAPH):
        return Entry(Words(item.kind, item.text or ""))
    options = Options(item.title, item.caption, item.hidden, item.ranges)
    try:
        part = _rebuilt(study, item)
    except UndercountError as error:
        return Entry(None, options, (_left_out(study, item), *error.faults))
    return Entry(part, options, _changes(study, item, part))


def _has_new_data(study: Study, item: Item) -> bool:
    return item.data not in ("", study.data_digest)


def _left_out(study: Study, item: Item) -> Message:
    """The warning that a listed part cannot be made."""
    if _has_new_data(study, item):
        return warning(
            "memo-part-left-out-with-new-data",
            "{part!r} cannot be made and is left out. The data have changed since it was added.",
            part=item.title or item.kind,
        )
    return warning("memo-part-left-out", "{part!r} cannot be made and is left out.", part=item.title or item.kind)


def _changes(study: Study, item: Item, part: Exhibit | Opening) -> tuple[Message, ...]:
    """A warning if the part's data or numbers are not those that it was added with."""
    name, numbers = item.title or part.title, _digest(part)
    if _has_new_data(study, item) and item.numbers == numbers:
        change = warning(
            "memo-data-changed",
            "The data have changed since {part!r} was added (digest {then}, now {now}): its numbers are the same.",
            part=name,
            then=item.data[:12],
            now=study.data_digest[:12],
        )
    elif _has_new_data(study, item):
        change = warning(
            "memo-data-changed-numbers",
            "The data have changed since {part!r} was added (digest {then}, now {now}): its numbers are not those "
            "that were saved.",
            part=name,
            then=item.data[:12],
            now=study.data_digest[:12],
        )
    elif item.numbers in ("", numbers):
        return ()
    elif item.settings != study.settings_digest:
        change = warning(
            "memo-settings-changed-numbers",
            "The study's settings have changed since {part!r} was added, with version {version}: its numbers are not "
            "those that were saved.",
            part=name,
            version=item.version,
        )
    else:
        change = warning(
            "memo-software-changed-numbers",
            "The software has changed since {part!r} was added, with version {version}: its numbers are not those "
            "that were saved.",
            part=name,
            version=item.version,
        )
    return (change,)


def _rebuilt(study: Study, item: Item) -> Exhibit | Opening:
    if item.kind != FINDINGS:
        return rebuild(study, item.kind, **item.arguments)
    rebuild(study, "agreement", **item.arguments)  # which refuses, and explains, what `Choices` cannot take
    opening = Opening.of(study, TypeAdapter(Choices).validate_python(item.arguments))
    return replace(opening, title=item.title or opening.title)


def _digest(part: Exhibit | Opening) -> str:
    return numbers_digest(*(one.table for one in part.findings)) if isinstance(part, Opening) else numbers_digest(part)
