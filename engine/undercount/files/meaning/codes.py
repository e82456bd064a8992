"""What each value of a column stands for: by the study's codes, the file's value labels, or another file's."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from undercount.files.fields import IDENTIFIERS, NAMES, QUANTITIES, Field, Kind
from undercount.files.meaning.words import WORDED, meaning_of, number_in_words, plain_number
from undercount.files.names import code_key, fold, natural, unit_code
from undercount.files.sections import THIS_FILE
from undercount.support.errors import UndercountError
from undercount.support.messages import Listing, Message, fault, note, warning


@dataclass(frozen=True, eq=False)
class Codebook:
    """One file's value labels for a column, and the study's codes for it there."""

    file: str
    labels: Mapping[str, str]
    codes: tuple[tuple[str, str], ...] = ()

    @cached_property
    def by_code(self) -> dict[str, str]:
        return {unit_code(code): label for code, label in self.labels.items()}

    @cached_property
    def by_label(self) -> dict[str, set[str]]:
        codes: dict[str, set[str]] = {}
        for code, label in self.by_code.items():
            codes.setdefault(code_key(label), set()).add(code)
        return codes

    @cached_property
    def given(self) -> dict[str, str]:
        blank = ("unresolved", "missing")
        return {code_key(key): "" if fold(meaning) in blank else meaning for key, meaning in self.codes}

    @cached_property
    def renumbers(self) -> bool:
        """Whether labels are numbers other than their codes, as when R saves a factor. Those codes mean nothing."""
        return any(plain_number(label) and unit_code(label) != code for code, label in self.by_code.items())

    def label(self, text: str) -> str | None:
        return self.labels.get(text) or self.by_code.get(unit_code(text))

    def level(self, code: str) -> str:
        """What the file's own records with a labelled code are read as."""
        label = self.by_code[code]
        return self.given.get(code, self.given.get(code_key(label), label))

    def agrees_with(self, other: "Codebook") -> bool:
        return all(codes == other.by_label.get(label, codes) for label, codes in self.by_label.items())


@dataclass(frozen=True)
class Meanings:
    """For values as the file has them. One that is not in `read_as` stands for itself."""

    read_as: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    notices: list[Message] = field(default_factory=list)


def meanings_of(
    texts: Collection[str], wanted: Field, column: str, own: Codebook, books: Sequence[Codebook], decimal: str
) -> Meanings:
    """What the `texts` in the column headed `column` stand for.

    `own` is this file's codebook. `books` are those of every file that labels the column, in the study's order.
    """
    labels = {text: label for text in texts if (label := own.label(text))}
    meanings = Meanings(_given(texts, labels, own, column, wanted), labels)
    rest = sorted((text for text in texts if text and text not in meanings.read_as), key=natural)
    if wanted.kind in QUANTITIES:
        _quantities(meanings, rest, wanted, own.file, column, decimal)
    elif wanted.kind not in NAMES:
        _statuses(meanings, rest, wanted.kind, own)
    elif wanted.role in (*IDENTIFIERS, "id"):
        _identifiers(meanings, rest, column, own, [book for book in books if not book.renumbers])
    else:
        _levels(meanings, rest, wanted, column, own, [book for book in books if not book.renumbers])
    return meanings


def _given(
    texts: Collection[str], labels: Mapping[str, str], own: Codebook, column: str, wanted: Field
) -> dict[str, str]:
    """The study's codes may name a code or its label."""
    present = set(map(code_key, texts))
    loosely = {unit_code(key): meaning for key, meaning in own.given.items() if key not in present}
    by_code = {text: own.given.get(code_key(text), loosely.get(unit_code(text))) for text in texts}
    by_label = {text: own.given.get(code_key(label)) for text, label in labels.items()}
    readings = [by_label, by_code]
    if own.renumbers and any(by_code[text] != meaning for text, meaning in by_label.items()):
        keys = set(own.given)
        are_codes, are_labels = keys <= present | set(own.by_code), keys <= set(own.by_label)
        if are_codes and are_labels and keys != set(own.by_label) and keys != set(own.by_code):
            raise UndercountError(
                fault(
                    "codes-or-labels-meant",
                    "{file}, column {column!r} has labels that are numbers, and the study's `codes` could name its "
                    "codes or its labels.",
                    in_file="Give a meaning to every label under `codes`: {labels}.",
                    setting=(THIS_FILE, "codes", wanted.key),
                    file=own.file,
                    column=column,
                    labels=Listing(own.labels.values(), 12),
                )
            )
        if are_codes and not are_labels:
            readings = [by_code]
        else:
            readings = [{text: meaning for text, meaning in by_code.items() if text not in labels}, by_label]
    return {text: meaning for reading in readings for text, meaning in reading.items() if meaning is not None}


def _statuses(meanings: Meanings, texts: list[str], kind: Kind, own: Codebook) -> None:
    """A label that is not understood is left to stand for its code, and is refused as any other word is."""
    contrary = any(meaning_of(label, kind) == other for code, other in ("01", "10") if (label := own.label(code)))
    for text, given in meanings.read_as.items():
        word = meaning_of(given, kind)
        meanings.read_as[text] = given if word is None else word
    for text in texts:
        label = meanings.labels.get(text)
        if (meant := meaning_of(label or text, kind)) is not None:
            meanings.read_as[text] = meant
        elif label:
            meanings.read_as[text] = plain_number(label) or label
        elif (contrary or own.renumbers) and unit_code(text) in ("0", "1"):
            meanings.read_as[text] = f"{text} with no label"


def _quantities(meanings: Meanings, texts: list[str], wanted: Field, file: str, column: str, decimal: str) -> None:
    worded, renumbered, unread = [], [], []
    for text in texts:
        label = meanings.labels.get(text)
        value = plain_number(label) if label else None
        if value is None and wanted.kind is Kind.NUMBER and (label or re.search(WORDED, text)):
            value = number_in_words(label or text, decimal)
        if value is not None:
            meanings.read_as[text] = value
            if not label:
                worded.append(_read_as(repr(text), value))
            elif unit_code(value) != unit_code(text):
                renumbered.append(_read_as(text, value))
        elif label:
            unread.append(text)
    if worded:
        meanings.notices.append(
            note(
                "words-read-as-numbers",
                "{file}, column {column!r}: words were read as numbers: {readings}.",
                file=file,
                column=column,
                readings=Listing(worded),
            )
        )
    if renumbered:
        meanings.notices.append(
            note(
                "labels-read-as-numbers",
                "{file}, column {column!r}: its labels are numbers, and were read for its codes: {readings}.",
                file=file,
                column=column,
                readings=Listing(renumbered),
            )
        )
    if unread:
        meanings.notices.append(
            warning(
                "labelled-values-as-numbers",
                "{file}, column {column!r}: labelled values were taken as plain numbers: {labelled}.",
                in_file='If they are codes, say so under `codes`: `{example} = "missing"`. If they are true values, '
                "`{example} = {example}`.",
                setting=(THIS_FILE, "codes", wanted.key),
                file=file,
                column=column,
                labelled=Listing(f"{text} = {meanings.labels[text]!r}" for text in unread),
                example=unread[-1],
            )
        )


def _read_as(written: str, meaning: str) -> Message:
    """One entry in a list of values and what they were read as."""
    return note("value-read-as", "{written} as {meaning}", written=written, meaning=meaning)


def _levels(
    meanings: Meanings, texts: list[str], wanted: Field, column: str, own: Codebook, books: Sequence[Codebook]
) -> None:
    """A level goes by its label. Codes with none take another file's, and so do labels in another language."""
    borrowed, translated, lender = [], [], ""
    for text in texts:
        code, label = unit_code(text), meanings.labels.get(text)
        others = [book for book in books if book is not own and code in book.by_code]
        if label:
            meanings.read_as[text] = label
            first = books[0] if own in books else own
            if first in others and _translates(own, first, code):
                meanings.read_as[text], lender = first.level(code), first.file
                translated.append(
                    note(
                        "label-read-as",
                        "{label!r} as {other!r} (code {code})",
                        label=label,
                        other=first.by_code[code],
                        code=text,
                    )
                )
        elif others and not any(code_key(text) in book.by_label for book in books):
            first, lender = others[0], others[0].file
            if rivals := [
                b for b in others if not b.agrees_with(first) and fold(b.level(code)) != fold(first.level(code))
            ]:
                raise UndercountError(
                    fault(
                        "code-labelled-two-ways",
                        "{file}, column {column!r} has the code {code} with no label. It is {label!r} in {lender} and "
                        "{other_label!r} in {other_lender}.",
                        in_file="Say what this file's codes mean, under `codes` in its section.",
                        setting=(THIS_FILE, "codes", wanted.key),
                        file=own.file,
                        column=column,
                        code=text,
                        label=first.by_code[code],
                        lender=first.file,
                        other_label=rivals[0].by_code[code],
                        other_lender=rivals[0].file,
                    )
                )
            meanings.labels[text] = first.by_code[code]
            meanings.read_as[text] = own.given.get(code_key(first.by_code[code]), first.level(code))
            borrowed.append(f"{text} = {first.by_code[code]}")
    if borrowed:
        meanings.notices.append(
            note(
                "labels-borrowed",
                "{file}, column {column!r}: its codes take their labels from {lender}: {labels}.",
                file=own.file,
                column=column,
                lender=lender,
                labels=Listing(borrowed, 3),
            )
        )
    if translated:
        meanings.notices.append(
            warning(
                "labels-paired-by-code",
                "{file}, column {column!r}: labels that {lender} lacks were paired with its own by their codes: "
                "{pairs}.",
                in_file="Confirm or correct that under `codes`.",
                setting=(THIS_FILE, "codes", wanted.key),
                file=own.file,
                column=column,
                lender=lender,
                pairs=Listing(translated),
            )
        )
    times = Counter(own.labels.values())
    if twice := sorted(label for label, count in times.items() if count > 1):
        meanings.notices.append(
            note(
                "codes-share-label",
                "{file}, column {column!r}: codes that share a label are one level: {labels}.",
                file=own.file,
                column=column,
                labels=Listing(twice),
            )
        )


def _translates(own: Codebook, first: Codebook, code: str) -> bool:
    """Whether two files give one code two labels, and nothing shows that they number their levels differently."""
    mine, theirs = code_key(own.by_code[code]), code_key(first.by_code[code])
    apart = mine not in first.by_label and theirs not in own.by_label and mine != code_key(first.level(code))
    return apart and own.agrees_with(first)


def _identifiers(meanings: Meanings, texts: list[str], column: str, own: Codebook, books: Sequence[Codebook]) -> None:
    """A cluster goes by its code, unless its label is its real number or the files number the same names apart."""
    unique = [book for book in books if len(book.by_label) == len(book.by_code)]
    by_label = not all(book.agrees_with(unique[0]) for book in unique)
    if own.renumbers or (by_label and own in unique):
        if len(own.by_label) == len(own.by_code):
            meanings.read_as.update({text: meanings.labels[text] for text in texts if text in meanings.labels})
            meanings.notices.append(
                note(
                    "identifier-read-by-label",
                    "{file}, column {column!r} was read by its labels, since its codes are this file's alone.",
                    file=own.file,
                    column=column,
                )
            )
    elif not (by_label or own.labels):
        for book in unique:
            codes = {text: min(book.by_label[code_key(text)]) for text in texts if code_key(text) in book.by_label}
            meanings.read_as.update(codes)
            if any(code != unit_code(text) for text, code in codes.items()):
                meanings.notices.append(
                    note(
                        "names-paired-with-labels",
                        "{file}, column {column!r} holds names, which were paired with the labels of {lender}.",
                        file=own.file,
                        column=column,
                        lender=book.file,
                    )
                )
