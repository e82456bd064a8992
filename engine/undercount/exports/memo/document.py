"""A whole memo as one Word document: from a saved list, or the standard one for a study."""

import os
import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from undercount.drawing.figure import Figure
from undercount.drawing.table import Table
from undercount.exhibits.findings import agreement, areas
from undercount.exhibits.findings.finding import Finding
from undercount.exhibits.registry import Exhibit
from undercount.exhibits.standing import NOT_OFFICIAL, standing_of
from undercount.exports import release as release_mode
from undercount.exports.decimals import rewriter
from undercount.exports.finish import Finished, Options, finish
from undercount.exports.formats import lettering_notice, sources
from undercount.exports.memo.parts import Entry, Opening, Words, entry_for
from undercount.exports.memo.saved_list import HEADING, MemoList, read_list
from undercount.exports.memo.standard import standard_entries
from undercount.exports.memo.tidying import Notes, under_covariates, without_twins
from undercount.exports.record import SIMULATED
from undercount.exports.saving import check_closed, save
from undercount.study.model import Study
from undercount.support import progress
from undercount.support.errors import counted, refuse
from undercount.support.messages import Message, merged
from undercount.totals.choices import DEFAULTS, Aspect, Choices, offered_for
from undercount.totals.official.choosing import official
from undercount.totals.official.differences import choices_in_words, differences
from undercount.totals.results.fit import official_fit
from undercount.totals.results.frames import log

if TYPE_CHECKING:
    from undercount.exports.word import Document

CHOICES = Aspect.RATES | Aspect.TOTALS | Aspect.SIGN | Aspect.LEVEL  # those that the standard memo takes
_MOST_WARNINGS = 6  # on the first page; the rest go with the note on methods


@dataclass(frozen=True)
class Written:
    """A memo, and Python that makes each figure and table again.

    `warnings` are of parts that are absent, have changed or cannot be printed. `result_warnings` are of the estimates.
    """

    content: bytes
    warnings: tuple[Message, ...]
    result_warnings: tuple[Message, ...]
    script: str


def write_memo(
    study: Study,
    path: str | os.PathLike[str],
    saved_list: str | os.PathLike[str] | None = None,
    *,
    release: int | None = None,
    greyscale: bool = False,
    method: str | None = None,
    paper: str | None = None,
    decimal: str | None = None,
    template: str | os.PathLike[str] | None = None,
    script: str | os.PathLike[str] | None = None,
    **choices: Any,
) -> list[str]:
    """Write the standard memo, or the one in `saved_list`.

    The standard memo gives the official estimate, with any `method` or `choices` in place of its own.
    Returns the warnings about parts that are absent or have changed. It logs those, and the warnings of the estimates.
    """
    asks_official = choices.pop("official", False)  # the standard memo takes it in any case
    choices = {name: value for name, value in choices.items() if value is not None}
    path, chosen = Path(path), DEFAULTS.given(choices)
    if path.suffix.lower() != ".docx":
        raise refuse(f"A memo is a Word document, and {path.name!r} does not end in .docx.", "Name it memo.docx.")
    if script is not None and Path(script).suffix != ".py":
        raise refuse(f"The script is Python, and {Path(script).name!r} does not end in .py.", "Name it memo.py.")
    if chosen != chosen.only(CHOICES):
        raise refuse("The standard memo does not take that choice.", f"It takes: {', '.join(offered_for(CHOICES))}.")
    if saved_list is not None and (method or asks_official or chosen != DEFAULTS):
        raise refuse(
            "Each part of a saved list keeps the method and choices that it was added with.",
            "Leave those out, or leave out the list.",
        )
    check_closed(path)
    memo = MemoList(format=1) if saved_list is None else read_list(Path(saved_list))
    given = {"release": release, "method": method, "paper": paper, "decimal": decimal, "greyscale": greyscale or None}
    given["template"] = None if template is None else os.fspath(template)
    memo = memo.model_copy(update={name: value for name, value in given.items() if value is not None})
    written = written_memo(study, memo, choices if saved_list is None else None)
    save(path, written.content, sources(study, memo.options))
    if script is not None:
        save(Path(script), written.script.encode(), study.files)
    for warning in merged([*written.warnings, *written.result_warnings]):
        log.warning("%s", warning)
    return [warning.text for warning in written.warnings]


def written_memo(study: Study, memo: MemoList, standard: Mapping[str, Any] | None = None) -> Written:
    """The list's own items; or given the keywords in `standard`, the standard memo with the list's settings."""
    from undercount.exports.word import Document

    title = memo.title or f"Coverage estimates: {study.title}"
    document = Document(title, SIMULATED if study.spec.simulated else "", memo.options)  # a bad template fails first
    with progress.step("Computing the memo's figures and tables", 0, 0.7):
        if standard is not None:
            entries = list(standard_entries(study, memo_choices(study, memo, standard)))
        else:
            entries = [entry_for(study, item) for item in memo.items]
    document.heading(title, 0)
    writer = _Writer(study, document, memo.options, entries)
    writer.body()
    writer.methods()
    writer.appendix(_command(study, memo, standard), from_list=standard is None)
    return Written(document.content(), merged(writer.warnings), writer.notes.warnings, writer.script())


def memo_choices(study: Study, memo: MemoList, keywords: Mapping[str, Any]) -> Choices:
    """The official ones, unless the list or the `keywords` name others."""
    return official_fit(study, {"method": memo.method, **keywords}).choices


class _Writer:
    def __init__(self, study: Study, document: "Document", options: Options, entries: Sequence[Entry]) -> None:
        self.study, self.document, self.options, self.entries = study, document, options, entries
        self.rewrite, self.scripts = rewriter(study, options.decimal), dict[str, str]()
        self.names, counts = dict[Entry, str](), Counter[str]()
        self.exhibits: dict[str, Exhibit] = {}
        for entry in entries:
            if isinstance(entry.part, Figure | Table):
                counts[kind := type(entry.part).__name__] += 1
                self.names[entry] = f"{kind} {counts[kind]}"
                self.exhibits[self.names[entry]] = entry.part
        self.openings = [entry.part for entry in entries if isinstance(entry.part, Opening)]
        self.opens_officially = bool(self.openings) and not differences(study, self.openings[0].choices)
        notices = [notice for opening in self.openings for notice in opening.warnings]
        self.notes = Notes([*notices, *(notice for exhibit in self.exhibits.values() for notice in exhibit.notices)])
        self.warnings = list(merged(warning for entry in entries for warning in entry.warnings))
        self.result_warnings = [warning for warning in self.notes.warnings if warning not in self.warnings]

    def body(self) -> None:
        if not self.openings:
            self._warnings()
        for place, entry in enumerate(self.entries):
            progress.report("Writing the memo", 0.7 + 0.3 * place / len(self.entries))
            if isinstance(entry.part, Words):
                self._words(entry.part)
            elif isinstance(entry.part, Opening):
                self._findings(entry.part)
                if entry.part is self.openings[0]:
                    self._warnings()
            elif entry.part is not None:
                self._exhibit(entry, entry.part)

    def methods(self) -> None:
        from undercount.exports.memo.methods_note import methods_note

        unshown = [one for opening in self.openings for one in opening.findings if not self._name_of(one)]
        tables = {f"the finding {one.topic.label!r}": one.table for one in unshown}
        self.document.heading("Methods")
        for lead, text in methods_note(self.study, self.exhibits | tables, self.options.release is not None):
            if new := self.notes.without_notices(text):
                new = self.notes.caption(self.rewrite(new), lead.rstrip(".")) if lead else self.rewrite(new)
                self.document.paragraph(new, "Small Print", lead)
        if self.options.release is None:
            for warning in self.result_warnings[_MOST_WARNINGS:]:
                self.document.paragraph(self.rewrite(warning.text), "Small Print", "Warning:")

    def appendix(self, command: str, from_list: bool) -> None:
        self.document.heading("Reproducing this memo")
        needed = "the study's files" + (" and the memo's saved list" if from_list else "")
        self.document.paragraph(
            f"With {needed}, run the command below. Add --script memo.py for Python that makes each part on its own.",
            "Small Print",
        )
        self.document.paragraph(command, "Code")
        self.document.keep_last_together(6)

    def script(self) -> str:
        """Each part's recorded Python opens the study in the same three lines, which are needed once."""
        lines = {name: python.splitlines() for name, python in self.scripts.items()}
        opening = next(iter(lines.values()), [])[:3]
        parts = ["\n".join([f"# {name}", *own[3:]]) for name, own in lines.items()]
        return "\n\n".join(["\n".join(opening), *parts]) + "\n"

    def _warnings(self) -> None:
        for warning in self.warnings:
            self.document.paragraph(warning.text, lead="Warning:")
        if self.options.release is not None:
            if self.result_warnings:
                count = counted(len(self.result_warnings), "warning")
                withheld = f"Release mode withholds {count}, as they may quote counts."
                self.document.paragraph(f"{withheld} Read them in a memo made without it.", lead="Warning:")
            self.document.paragraph(self.rewrite(release_mode.statement(self.options.release)))
            return
        for warning in self.result_warnings[:_MOST_WARNINGS]:
            self.document.paragraph(self.rewrite(warning.text), lead="Warning:")
        if more := len(self.result_warnings[_MOST_WARNINGS:]):
            self.document.paragraph(f"The note on methods has {counted(more, 'more warning')}.")

    def _words(self, words: Words) -> None:
        if words.kind == HEADING:
            if words.text.strip():
                self.document.heading(" ".join(words.text.split()))
            return
        for paragraph in filter(None, map(str.strip, re.split(r"\n\s*\n", words.text))):
            self.document.paragraph(paragraph)

    def _findings(self, opening: Opening) -> None:
        self.document.heading(opening.title)
        self.document.paragraph(self.rewrite(self._standing(opening.choices)))
        said = [(one.topic, self._said(one)) for one in opening.findings]
        if opening.unmeasured:
            said.insert([topic for topic, _ in said].index(agreement.TOPIC), (areas.TOPIC, opening.unmeasured))
        for topic, own in groupby(said, key=lambda pair: pair[0]):
            lead = topic.label if topic.label.endswith("?") else f"{topic.label}."
            self.document.paragraph(self.rewrite(" ".join(text for _, text in own)), lead=lead)

    def _standing(self, choices: Choices) -> str:
        """Whether the findings are those of the official estimate."""
        if found := differences(self.study, choices):
            return " ".join(message.text for message in (NOT_OFFICIAL, *found))
        reason = official(self.study).reason
        why = "" if reason.is_warning else f" {reason.text}"  # a warning stands with the others
        return f"This is the study's official estimate ({choices_in_words(self.study, choices)}).{why}"

    def _said(self, finding: Finding) -> str:
        if self.options.release is not None:
            finding = replace(finding, table=release_mode.released(self.study, finding.table, self.options.release))
        name = self._name_of(finding)
        return f"{finding.text} ({name}.)" if name else finding.text

    def _name_of(self, finding: Finding) -> str:
        """Of its table, or of a selection of its rows, if the memo has that."""

        def made_from(exhibit: Exhibit) -> tuple[str, dict[str, Any]]:
            assert exhibit.recipe
            return exhibit.key, exhibit.recipe.arguments | {"most": None}

        return next((name for name, own in self.exhibits.items() if made_from(own) == made_from(finding.table)), "")

    def _exhibit(self, entry: Entry, exhibit: Exhibit) -> None:
        name, own = self.names[entry], entry.options
        options = replace(self.options, title=own.title, caption=own.caption, hidden=own.hidden, ranges=own.ranges)
        exhibit = replace(exhibit, notices=self.notes.not_yet_given(exhibit.notices))
        file = f"{name.lower().replace(' ', '-')}.{'png' if isinstance(exhibit, Figure) else 'docx'}"
        finished: Finished[Any] = finish(self.study, exhibit, options, file)
        shown, headings = finished.exhibit, list[str]()
        if isinstance(shown, Table):
            shown, headings = under_covariates(self.study, without_twins(shown), self.rewrite)
        if own.caption is None:
            shown = replace(shown, caption=self.notes.caption(shown.caption, name))
        standing = standing_of(self.study, exhibit)
        if standing.departs or not self.opens_officially:
            shown = replace(shown, caption=f"{shown.caption} {self.rewrite(standing.text)}".strip())
        if options.release is not None:  # the first page speaks for all
            shown = replace(shown, notices=())
        # Every page's head says so if the study is simulated.
        simulated = finished.record.simulated and not self.study.spec.simulated
        self.document.add(
            replace(finished, exhibit=shown, record=replace(finished.record, simulated=simulated)), headings
        )
        self.scripts[name] = finished.record.python
        self.warnings += lettering_notice(exhibit, options)


def _command(study: Study, memo: MemoList, standard: Mapping[str, Any] | None) -> str:
    flags: dict[str, object] = {"list": "memo.json"} if standard is None else {"method": memo.method}
    for keyword, value in (standard or {}).items():
        spelt = keyword.replace("_", "-")
        if value is False:
            flags[f"no-{spelt}"] = True
        else:
            flags[spelt] = (",".join(value) or "none") if isinstance(value, tuple | list) else value
    flags |= {"release": memo.release, "greyscale": memo.greyscale, "paper": memo.paper, "decimal": memo.decimal}
    flags["template"] = memo.template and Path(memo.template).name
    words = ["undercount", "report", study.path.name if study.path else "study.toml", "--output", "memo.docx"]
    for name, value in flags.items():
        if value:
            words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
    return " ".join(word if shlex.quote(word) == word and word != "," else f'"{word}"' for word in words)
