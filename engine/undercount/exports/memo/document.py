"""A whole memo as one Word document: from a saved list, or the standard one for a study."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from undercount.drawing.figure import Figure
from undercount.exhibits.areas import synthetic as areas
from undercount.exhibits.corrections import revision as corrections
from undercount.exhibits.curves import rate_curves as curves
from undercount.exhibits.loss import losses as loss
from undercount.exhibits.overview import headline as overview
from undercount.exhibits.registry import Exhibit, rebuild
from undercount.exhibits.undercounts import by_group as undercounts
from undercount.exports import release as release_mode
from undercount.exports.finish import Options
from undercount.exports.formats import finished_as, lettering_notice
from undercount.exports.memo.saved_list import Item, MemoList, numbers_digest, read_list
from undercount.exports.record import SIMULATED
from undercount.study.model import Study
from undercount.support import progress
from undercount.support.errors import Caution, UndercountError, listing, refuse
from undercount.support.files import write_whole
from undercount.totals.choices import DEFAULTS
from undercount.totals.domains import Grouping
from undercount.totals.fit import usable_fits
from undercount.totals.frames import log
from undercount.totals.methods import offered


@dataclass(frozen=True, eq=False)
class Entry:
    """An exhibit in its section, or the reason why it is not there."""

    exhibit: Exhibit | None
    options: Options
    section: str = ""
    warning: str = ""


def write_memo(
    study: Study,
    path: str | os.PathLike[str],
    saved_list: str | os.PathLike[str] | None = None,
    *,
    release: int | None = None,
    greyscale: bool = False,
) -> list[str]:
    """Write the standard memo, or the one in `saved_list`. Returns, and logs, what its reader must be warned of."""
    if Path(path).suffix.lower() != ".docx":
        raise refuse(f"A memo is a Word document, and {Path(path).name!r} does not end in .docx.", "Name it memo.docx.")
    memo = MemoList(format=1) if saved_list is None else read_list(Path(saved_list))
    memo.release, memo.greyscale = memo.release if release is None else release, memo.greyscale or greyscale
    content, warnings = memo_content(study, memo, standard=saved_list is None)
    write_whole(Path(path), content, never=study.files)
    for warning in warnings:
        log.warning("%s", Caution(warning))
    return warnings


def memo_content(study: Study, memo: MemoList, standard: bool = False) -> tuple[bytes, list[str]]:
    from undercount.exports.memo.methods_note import methods_note
    from undercount.exports.word import Document

    with progress.step("Computing the memo's figures and tables", 0, 0.5):
        entries = list(_standard(study)) if standard else [entry_for(study, item) for item in memo.items]
    title = memo.title or f"Coverage estimates: {study.title}"
    document = Document(title, (SIMULATED if study.spec.simulated else ""))
    document.heading(title, 0)
    warnings = list(dict.fromkeys(entry.warning for entry in entries if entry.warning))
    for warning in warnings:
        document.paragraph(warning, lead="Warning:")
    if memo.release is not None:
        document.paragraph(release_mode.statement(memo.release))
    added, scripts, section = {}, {}, ""
    for place, entry in enumerate(entries):
        progress.report("Writing the memo", 0.5 + 0.5 * place / len(entries))
        if entry.exhibit is not None:
            if entry.section != section:
                document.heading(section := entry.section)
            options = replace(entry.options, greyscale=memo.greyscale, release=memo.release)
            finished = finished_as(
                study, entry.exhibit, options, "png" if isinstance(entry.exhibit, Figure) else "docx"
            )
            name = document.add(finished)
            added[name], scripts[name] = entry.exhibit, finished.record.python
            warnings += lettering_notice(entry.exhibit, options)
    document.heading("Methods")
    for lead, text in methods_note(study, added, memo.release is not None):
        document.paragraph(text, lead=lead)
    document.heading("Reproducing this memo")
    flags = (" --list memo.json" if not standard else "") + (
        f" --release {memo.release}" if memo.release is not None else ""
    )
    document.paragraph("With the study's files" + (" and the memo's saved list" if not standard else "") + ", run:")
    file = study.path.name if study.path else "study.toml"
    document.paragraph(
        f"undercount report {file} --output memo.docx{flags}{' --greyscale' if memo.greyscale else ''}", "Code"
    )
    if not standard and scripts:
        document.paragraph("Or make any one part again in Python.")
        for name, script in scripts.items():
            document.paragraph(f"# {name}\n{script}", "Code")
    return document.content(), list(dict.fromkeys(warnings))


def entry_for(study: Study, item: Item) -> Entry:
    """Make a listed exhibit again, and say if it is no longer what was added."""
    options = Options(item.title, item.caption, item.hidden, item.ranges)
    try:
        exhibit = rebuild(study, item.kind, **item.arguments)
    except UndercountError as error:
        changed = " The data have changed since it was added." if item.data not in ("", study.data_digest) else ""
        problems = " ".join(fault.problem for fault in error.faults)
        return Entry(
            None, options, warning=f"{item.title or item.kind!r} cannot be made and is left out. {problems}{changed}"
        )
    name, same = repr(item.title or exhibit.title), item.numbers in ("", numbers_digest(exhibit))
    outcome = "its numbers are the same" if same and item.numbers else "its numbers are not those that were saved"
    if item.data not in ("", study.data_digest):
        warning = (
            f"The data have changed since {name} was added (digest {item.data[:12]}, now {study.data_digest[:12]})"
        )
        return Entry(exhibit, options, warning=f"{warning}: {outcome}.")
    if not same:
        cause = (
            "The study's settings have changed"
            if item.settings != study.settings_digest
            else "The software has changed"
        )
        return Entry(
            exhibit, options, warning=f"{cause} since {name} was added, with version {item.version}: {outcome}."
        )
    return Entry(exhibit, options)


def _standard(study: Study) -> Iterator[Entry]:
    """What the study cannot support is left out. What it should support and does not is left out with a warning."""
    choices = replace(DEFAULTS, methods=tuple(method.name for method in offered(study)), margins=True)
    groups = [Grouping(), *map(Grouping.of, study.spec.categorical)]
    views = [curves.CurveView(name) for name in ("match_rate", "correct_rate", "ratio")]
    if "e" not in study.samples:
        del views[1]

    def by_group() -> list[Exhibit]:
        makers = (undercounts.undercount_table, undercounts.difference_table, undercounts.interval_figure)
        exhibits: list[Exhibit] = [make(study, groups, choices) for make in makers] if study.spec.categorical else []
        return exhibits + [undercounts.profile_figure(study, name, choices) for name in study.spec.continuous]

    sections: dict[str, Callable[[], list[Exhibit]]] = {
        "Overall undercount": lambda: [
            overview.headline_table(study, choices),
            overview.headline_figure(study, choices),
        ],
        "Undercount by group": by_group,
        "Rates and correction ratios": lambda: [curves.curve_figure(study, view, choices) for view in views],
        "Corrections": lambda: corrections.standard_exhibits(study),
        "Areas": lambda: areas.standard_exhibits(study),
        "Would adjusting help?": lambda: loss.standard_exhibits(study),
        "The data": lambda: [overview.files_table(study)],
    }
    for fault in usable_fits(study, choices)[1]:
        yield Entry(None, Options(), warning=f"A method is left out. {fault.problem}")
    for section, make in sections.items():
        try:
            yield from (Entry(exhibit, Options(), section) for exhibit in make())
        except UndercountError as error:
            problems = listing([fault.problem for fault in error.faults], 3, " ")
            yield Entry(None, Options(), warning=f"The section {section!r} is left out. {problems}")
