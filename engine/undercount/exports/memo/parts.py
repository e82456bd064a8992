"""What a memo is made of, and making each part again from a saved list."""

import secrets
from dataclasses import dataclass, field, replace

from pydantic import TypeAdapter

from undercount.exhibits.findings.agreement import agreement_table
from undercount.exhibits.findings.finding import Finding
from undercount.exhibits.findings.summary import cautions, findings, unmeasured
from undercount.exhibits.registry import Exhibit, rebuild
from undercount.exports.finish import Options
from undercount.exports.memo.saved_list import FINDINGS, HEADING, PARAGRAPH, Item, item_for, numbers_digest
from undercount.study.model import Study
from undercount.support.errors import UndercountError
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
    cautions: list[str]
    title: str = "Findings"

    @classmethod
    def of(cls, study: Study, choices: Choices) -> "Opening":
        choices = replace(choices, margins=True)  # as in the standard memo's tables, which the findings then cite
        made = findings(study, choices)
        return cls(choices, made, unmeasured(study, choices), cautions(study, made))


@dataclass(frozen=True, eq=False)
class Entry:
    """A part of the memo, or the reason why it is not there."""

    part: Exhibit | Words | Opening | None
    options: Options = field(default_factory=Options)
    warning: str = ""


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
    new_data = item.data not in ("", study.data_digest)
    try:
        part = _rebuilt(study, item)
    except UndercountError as error:
        changed = " The data have changed since it was added." if new_data else ""
        problems = " ".join(fault.problem for fault in error.faults)
        return Entry(None, options, f"{item.title or item.kind!r} cannot be made and is left out. {problems}{changed}")
    name, same = repr(item.title or part.title), item.numbers in ("", _digest(part))
    outcome = "its numbers are the same" if same and item.numbers else "its numbers are not those that were saved"
    if new_data:
        digests = f"digest {item.data[:12]}, now {study.data_digest[:12]}"
        return Entry(part, options, f"The data have changed since {name} was added ({digests}): {outcome}.")
    if not same:
        cause = "The study's settings have" if item.settings != study.settings_digest else "The software has"
        return Entry(part, options, f"{cause} changed since {name} was added, with version {item.version}: {outcome}.")
    return Entry(part, options)


def _rebuilt(study: Study, item: Item) -> Exhibit | Opening:
    if item.kind != FINDINGS:
        return rebuild(study, item.kind, **item.arguments)
    rebuild(study, "agreement", **item.arguments)  # which refuses, and explains, what `Choices` cannot take
    opening = Opening.of(study, TypeAdapter(Choices).validate_python(item.arguments))
    return replace(opening, title=item.title or opening.title)


def _digest(part: Exhibit | Opening) -> str:
    return numbers_digest(*(one.table for one in part.findings)) if isinstance(part, Opening) else numbers_digest(part)
