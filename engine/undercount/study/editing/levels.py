"""A variable's values in each file, side by side and as the loader will read them, and changing what they mean."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
import pandas as pd

from undercount.files.fields import Field, Kind
from undercount.files.meaning.codes import Codebook, meanings_of
from undercount.files.meaning.totals import TOTAL_WORDS, adds_up, may_name_total
from undercount.files.meaning.words import plain_number
from undercount.files.names import BELOW, fold, in_order, natural, number, unit_code
from undercount.study.editing import columns, sources, variables, vocabulary
from undercount.study.editing.draft import Draft
from undercount.study.editing.variables import Use
from undercount.study.loading.review.strays import standing_out
from undercount.support import memory
from undercount.support.arrays import Floats
from undercount.support.errors import UndercountError

OLDEST = 120


class Treatment(StrEnum):
    LEVEL = "A level"
    MISSING = "Missing"
    TOTAL = "A total"
    OUT_OF_SCOPE = "Out of scope"


@dataclass(frozen=True)
class Value:
    slot: str
    text: str  # as the file has it
    label: str  # its own, or another file's
    read_as: str  # blank if it is missing
    records: float
    is_total: bool


@dataclass
class Level:
    name: str
    treatment: Treatment
    values: list[Value] = field(default_factory=list)

    def held(self, slot: str) -> list[Value]:
        return [value for value in self.values if value.slot == slot]

    def records(self, slot: str) -> float:
        return sum(value.records for value in self.held(slot))


def holders(draft: Draft, name: str) -> dict[str, str]:
    """The variable's column in each file that has it. One that is several columns has no table of levels."""
    held = {s: variables.column_of(draft, s, name) for s in variables.carriers(draft, variables.uses(draft)[name])}
    return {} if any(len(own) > 1 for own in held.values()) else {slot: own[0] for slot, own in held.items() if own}


def values_of(draft: Draft, name: str) -> list[Value]:
    held, continuous = holders(draft, name), variables.uses(draft)[name] is Use.CONTINUOUS
    books = {slot: _codebook(draft, slot, name, column) for slot, column in held.items()}
    lenders = [books[slot] for slot in ("census", "p_sample", "e_sample") if slot in books and books[slot].labels]
    values = []
    for slot, column in held.items():
        records, totals = tally(draft, slot, column), _totals(draft, slot, column)
        wanted = Field("", column, Kind.NUMBER if continuous else Kind.LEVEL)
        try:
            meanings = meanings_of(
                list(records), wanted, column, books[slot], lenders, draft.get(slot, "decimal") or "."
            )
        except UndercountError:  # two files label a code differently, so this one's stays a code until it is paired
            meanings = meanings_of(list(records), wanted, column, Codebook("", {}, books[slot].codes), [], ".")
        for text in sorted(records, key=natural):
            label, read_as = meanings.labels.get(text, ""), meanings.read_as.get(text, text)
            values.append(Value(slot, text, label, read_as, records[text], text in totals))
    return values


def levels_of(draft: Draft, name: str) -> list[Level]:
    """In the study's order, and then the values that are no level. Blanks are left to `lacking`."""
    outside = {unit_code(str(level)) for level in draft.get("census", "out_of_scope", name, default=[])}
    levels: dict[tuple[Treatment, str], Level] = {}
    for value in (value for value in values_of(draft, name) if value.text):
        called = value.read_as or value.label or value.text
        treatment = Treatment.LEVEL
        if value.is_total:
            treatment = Treatment.TOTAL
        elif not value.read_as:
            treatment = Treatment.MISSING
        elif {unit_code(called), unit_code(value.text)} & outside and value.slot == "census":
            outside.add(unit_code(called))
        levels.setdefault((treatment, unit_code(called)), Level(called, treatment)).values.append(value)
    for (treatment, key), level in levels.items():
        if treatment is Treatment.LEVEL and key in outside:
            level.treatment = Treatment.OUT_OF_SCOPE
    first = [unit_code(str(level)) for level in draft.get("order", name, default=[])]
    order = [*first, *map(unit_code, in_order({level.name for level in levels.values()}))]
    place = {key: place for place, key in enumerate(dict.fromkeys(order))}
    return sorted(levels.values(), key=lambda own: (list(Treatment).index(own.treatment), place[unit_code(own.name)]))


def unmet(levels: Sequence[Level]) -> list[Level]:
    """Levels that a sample has and the census lacks, or the other way round."""
    ordinary = [level for level in levels if level.treatment is Treatment.LEVEL]
    slots = {value.slot for level in levels for value in level.values}
    return [level for level in ordinary if "census" in slots and not all(map(level.held, slots))]


def lacking(draft: Draft, name: str) -> dict[str, float]:
    """By file, the records whose value is blank or marked as missing."""
    records: dict[str, float] = {}
    for value in values_of(draft, name):
        if not (value.read_as or value.is_total) and value.records:
            records[value.slot] = records.get(value.slot, 0) + value.records
    return records


def read_as(draft: Draft, name: str, meanings: Mapping[Value, str]) -> None:
    """Give values new meanings, blank for missing, and leave the rest as they read, though files lend labels."""
    wanted = {(value.slot, value.text): meanings.get(value, value.read_as) for value in values_of(draft, name)}
    held = holders(draft, name)
    for slot in sorted(held, key=lambda slot: not sources.look(draft, slot).columns[held[slot]].labels):
        codes, book = dict(draft.get(slot, "codes", name, default={})), _codebook(draft, slot, name, held[slot])
        for value in values_of(draft, name):
            if value.slot == slot and value.text and (meaning := wanted[slot, value.text]) != value.read_as:
                codes[value.label if book.renumbers and value.label else value.text] = meaning or "missing"
        draft.put((slot, "codes", name), codes or None)


def rename(draft: Draft, name: str, level: Level, called: str) -> None:
    """Calling a level what another is called pairs or merges the two."""
    if not (called := called.strip()):
        return
    read_as(draft, name, dict.fromkeys(level.values, called))
    for keys in (("order", name), ("census", "out_of_scope", name)):
        if listed := draft.get(*keys):
            renamed = [called if unit_code(str(own)) == unit_code(level.name) else own for own in listed]
            draft.put(keys, list(dict.fromkeys(renamed)))


def treat(draft: Draft, name: str, level: Level, treatment: Treatment) -> None:
    texts = [value.text for value in level.held("census")]
    if texts and Treatment.TOTAL in (treatment, level.treatment):
        column = holders(draft, name)["census"]
        others = [text for text in sorted(_totals(draft, "census", column)) if text not in texts]
        draft.put(("census", "totals", column), others + texts if treatment is Treatment.TOTAL else others)
    if Treatment.MISSING in (treatment, level.treatment):
        meaning = "" if treatment is Treatment.MISSING else level.name
        read_as(draft, name, {value: meaning for value in values_of(draft, name) if _is_among(value, level.values)})
    if treatment is Treatment.MISSING and variables.if_missing(draft, name) == "refuse":
        variables.set_if_missing(draft, name, "drop")
    known = {unit_code(text) for text in (level.name, *texts)}
    outside = [own for own in draft.get("census", "out_of_scope", name, default=[]) if unit_code(str(own)) not in known]
    outside += [level.name] if treatment is Treatment.OUT_OF_SCOPE else []
    draft.put(("census", "out_of_scope", name), outside or None)
    if treatment in (Treatment.MISSING, Treatment.TOTAL):
        first = [own for own in draft.get("order", name, default=[]) if unit_code(str(own)) not in known]
        draft.put(("order", name), first or None)


def forget(draft: Draft, name: str) -> None:
    """Read the variable as the files have it."""
    for keys in (("codes",), ("order",), ("census", "out_of_scope"), *((s, "codes") for s in sources.slots(draft))):
        draft.put((*keys, name), None)


def pair_likely(draft: Draft, name: str) -> None:
    """Pair a sample's levels with the census's where their words agree, or a number lies in its group of ages."""
    if variables.uses(draft)[name] is Use.CONTINUOUS:
        return
    every = levels_of(draft, name)
    counted = [level.name for level in every if level.held("census") and level.treatment is Treatment.LEVEL]
    strangers = [level for level in unmet(every) if not level.held("census")]
    known = {vocabulary.words(level): level for level in counted}
    known |= _by_sense(counted)
    spans = {level: span for level in counted if (span := _span(level))}
    senses = {level: sense for sense, level in _by_sense([level.name for level in strangers]).items()}
    meanings: dict[Value, str] = {}
    for level in strangers:
        partner = known.get(vocabulary.words(level.name)) or known.get(senses.get(level.name, ""))
        if partner is None and len(spans) == len(counted) and level.name.isdecimal():
            partner = next((own for own, span in spans.items() if int(level.name) in span), None)
        elif partner is None and _span(level.name):
            partner = next((own for own, span in spans.items() if span == _span(level.name)), None)
        meanings |= dict.fromkeys(level.values, partner) if partner else {}
    if meanings:
        read_as(draft, name, meanings)


def distribution(values: Iterable[Value], slot: str) -> tuple[Floats, Floats]:
    """A continuous covariate's numbers in one file, in order, and the records at each."""
    own = [(plain_number(v.read_as), v.records) for v in values if v.slot == slot and not v.is_total]
    pairs = np.array([(float(text), records) for text, records in own if text]).reshape(-1, 2)
    numbers, places = np.unique(pairs[:, 0], return_inverse=True)
    return numbers, np.bincount(places, pairs[:, 1], len(numbers)).astype(float)


def suspects(draft: Draft, name: str) -> dict[str, str]:
    """{value: its label} for a continuous covariate's likely codes that the study has not settled."""
    values = values_of(draft, name)
    held = {slot: distribution(values, slot) for slot in holders(draft, name)}
    everywhere = np.unique(np.concatenate([np.empty(0), *(numbers for numbers, _ in held.values())]))
    apart = {number(own[0][place]) for own in held.values() for place in standing_out(*own, everywhere)}
    doubted: dict[str, str] = {}
    for value in values:
        settled = map(
            unit_code, {**draft.get("codes", name, default={}), **draft.get(value.slot, "codes", name, default={})}
        )
        if not value.read_as or value.is_total or value.read_as != value.text or unit_code(value.text) in settled:
            continue
        is_word = not re.search(r"\d", value.text) or (value.label and not re.search(r"\d", value.label))
        if is_word or unit_code(value.text) in apart:
            doubted[value.text] = doubted.get(value.text) or value.label
    return doubted


def missing_codes(draft: Draft, name: str) -> list[str]:
    return sorted({value.text for value in values_of(draft, name) if value.text and not value.read_as}, key=natural)


def mark_missing(draft: Draft, name: str, codes: Sequence[str]) -> None:
    """These codes of a continuous covariate, and no others, mean that it is missing, in every file."""
    before = missing_codes(draft, name)
    for code in {*before} ^ {*codes}:
        draft.put(("codes", name, code), "missing" if code in codes else None)
        for slot in sources.slots(draft):
            draft.put((slot, "codes", name, code), None)
    if codes and variables.if_missing(draft, name) == "refuse":
        variables.set_if_missing(draft, name, "drop")


def tally(draft: Draft, slot: str, column: str) -> dict[str, float]:
    """The records with each value, among the rows that are read. A total of another column is left out."""
    used = [own for name in variables.uses(draft) for own in variables.column_of(draft, slot, name)]
    preview = sources.look(draft, slot)
    count, only = ([n for n in columns.named(draft, slot, role) if n in preview.columns] for role in ("count", "only"))
    chosen = tuple(code.value for code in columns.codes(draft, slot, "only") if code.meaning == "1")
    totals = {own: tuple(sorted(_totals(draft, slot, own))) for own in used if own != column}

    def summed() -> dict[str, float]:
        rows = sources.rows(draft, slot, [*used, column, *count, *only])
        records = rows.index.to_numpy(float)
        if count:
            amounts = rows[count[0]].cat
            records = records * sources.as_numbers(amounts.categories).fillna(0).to_numpy()[amounts.codes]
        kept = rows[only[0]].isin(chosen).to_numpy() if only and chosen else np.ones(len(rows), bool)
        is_own_total = rows[column].isin(_totals(draft, slot, column)).to_numpy()
        for other, marks in totals.items():
            kept = kept & (is_own_total | ~rows[other].isin(marks).to_numpy())
        sums = pd.Series(records[kept]).groupby(rows[column].array[kept], observed=True).sum()
        return {str(text): float(amount) for text, amount in sums.items()}

    marked = (
        tuple(sorted(_totals(draft, slot, column))),
        tuple((own, marks) for own, marks in totals.items() if marks),
    )
    return memory.results.get(("tally", sources.identity(draft, slot), column, *count, *only, chosen, marked), summed)


def _totals(draft: Draft, slot: str, column: str) -> set[str]:
    """The values that mark rows of totals, by their name and counts or as the study says."""
    if slot != "census":
        return set()
    preview, declared = sources.look(draft, slot), draft.get(slot, "totals", column)
    labels = preview.columns[column].labels
    count = [name for name in columns.named(draft, slot, "count") if name in preview.columns]

    def called() -> set[str]:
        texts = preview.texts[column].cat.categories
        marks = {"Total", "TOTAL", *(t for t in texts if re.fullmatch(TOTAL_WORDS, fold(labels.get(t, t))))}
        for text in (text for text in texts if count and may_name_total(labels.get(text, text))):
            amounts = sources.as_numbers(preview.texts[count[0]]).fillna(0).to_numpy()
            is_marked = (preview.texts[column] == text).to_numpy()
            if adds_up(amounts[is_marked].sum(), amounts[~is_marked].sum()):
                marks.add(text)
        return marks

    if declared == []:
        return set()
    by_label = {code for code, label in labels.items() if label in (declared or ())}
    named = memory.results.get(("totals", sources.identity(draft, slot), column, *count), called)
    return named | by_label | set(map(str, declared or ()))


def _codebook(draft: Draft, slot: str, name: str, column: str) -> Codebook:
    codes = {**draft.get("codes", name, default={}), **draft.get(slot, "codes", name, default={})}
    labels = sources.look(draft, slot).columns[column].labels
    return Codebook(sources.NAMES[slot], labels, tuple((code, str(meaning)) for code, meaning in codes.items()))


def _is_among(value: Value, values: Iterable[Value]) -> bool:
    return any((value.slot, value.text) == (other.slot, other.text) for other in values)


def _by_sense(levels: Sequence[str]) -> dict[str, str]:
    """{`male`: the level that says so}. M is male beside F, and female beside H."""
    senses = {sense: level for level in levels if (sense := vocabulary.word_for(level, vocabulary.LEVELS))}
    letter = next((level for level in levels if fold(level) == "m"), None)
    if letter and len(senses.keys() & {"male", "female"}) == 1:
        senses["male" if "female" in senses else "female"] = letter
    return senses


def _span(level: str) -> Sequence[int]:
    """The ages in a group such as `5-9`, `Under 5` or `80+`. 98 and 99 may be codes, so an open one lacks them."""
    ends = [int(digits) for digits in re.findall(r"[0-9]{1,3}", level)]
    if len(ends) == 2:
        return range(ends[0], ends[1] + 1)
    if len(ends) == 1 and re.match(BELOW, fold(level)):
        return range(ends[0])
    if len(ends) == 1 and re.search(r"\+|\b(over|more|older|m[aá]s|mais|plus)\b", fold(level)):
        return [age for age in range(ends[0], OLDEST + 1) if age not in (98, 99)]
    return ()
