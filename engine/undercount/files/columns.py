"""Finding the wanted columns in a file's header."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field

from undercount.files.description import FileSpec, names_in
from undercount.files.fields import NAMES, Field
from undercount.files.formats.sources import Source
from undercount.files.names import bare, fold
from undercount.files.sections import THIS_FILE
from undercount.support.errors import listing, plain_fault
from undercount.support.messages import Fix, Message, fault, note


@dataclass(frozen=True)
class Located:
    columns: dict[Field, tuple[int, ...]] = field(default_factory=dict)
    twins: dict[int, list[int]] = field(default_factory=dict)  # others of the same name, which must hold the same
    notices: list[Message] = field(default_factory=list)
    faults: list[Message] = field(default_factory=list)

    @property
    def places(self) -> set[int]:
        return {place for places in (*self.columns.values(), *self.twins.values()) for place in places}


def locate(source: Source, fields: Sequence[Field], spec: FileSpec) -> Located:
    located, file = Located(), source.path.name
    spelt_out = {name for column in spec.columns.values() for name in names_in(column)}
    for wanted in fields:
        fitting = [_fitting(source.header, name, bool(wanted.role), name in spelt_out) for name in wanted.names]
        if len(fitting) > 1 and wanted.kind not in NAMES:
            located.faults.append(
                plain_fault(
                    f"The study names {len(fitting)} columns of {file} for {wanted.role or 'a continuous covariate'}.",
                    "Name one. Only an identifier, an area or a category can be several columns.",
                )
            )
        elif all(fitting):
            located.columns[wanted] = tuple(places[0] for places in fitting)
            located.twins.update({places[0]: places[1:] for places in fitting if places[1:]})
        elif wanted.if_absent is None or len(fitting) > 1:
            located.faults.append(_absent(source, wanted, wanted.names[fitting.index([])]))
        elif wanted.if_absent:
            located.notices.append(
                note(
                    "optional-column-absent",
                    "{file} has no {role} column. {consequence}",
                    file=file,
                    role=wanted.role,
                    consequence=wanted.if_absent,
                )
            )
    return located


def _fitting(header: list[str], name: str, is_role: bool, spelt_out: bool) -> list[int]:
    """A name under `columns` chooses among headings that differ only in letter case."""
    exact = [place for place, heading in enumerate(header) if heading.strip() == name]
    folded = [place for place, heading in enumerate(header) if fold(heading) == fold(name)]
    loose = [place for place, heading in enumerate(header) if bare(heading) == bare(name) != ""]
    return (exact if spelt_out else []) or folded or (loose if is_role else [])


def _absent(source: Source, wanted: Field, name: str) -> Message:
    """The fault of a file that lacks the column `name`. It proposes the heading that is most like it, if any is."""
    file, headings = source.path.name, listing(source.header, 20)[:400]
    if wanted.role == "only":
        return fault(
            "selecting-column-absent",
            "{file} has no column {column!r}. Its columns are: {headings}.",
            in_file="Correct `only`.",
            setting=(THIS_FILE, "only"),
            file=file,
            column=name,
            headings=headings,
        )
    close = difflib.get_close_matches(name, source.header, 1)
    setting = (THIS_FILE, "columns", wanted.key)
    return fault(
        "column-absent",
        "{file} has no column {column!r}. Its columns are: {headings}.",
        in_file='Add the column, or say in the study which one it is: `columns = {{ {key} = "{likely}" }}`.',
        setting=setting,
        fixes=[Fix(setting, heading) for heading in close if wanted.role],
        file=file,
        column=name,
        headings=headings,
        key=wanted.key,
        likely=close[0] if close else "...",
    )
