"""Which column plays each role in a file, and what the codes of its statuses mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from undercount.files.description import names_in
from undercount.files.fields import MOVERS, Kind
from undercount.files.meaning.words import meaning_of, plain_number
from undercount.files.names import bare, code_key, fold, natural, unit_code
from undercount.study.editing import sources, vocabulary
from undercount.study.editing.draft import Draft

_YES_NO = {"1": "Yes", "0": "No"}
_OR_UNRESOLVED = {"unresolved": "Unresolved"}
_MATCHED = {"1": "Match", "0": "Nonmatch", **_OR_UNRESOLVED}
_CORRECT = {"1": "Correct", "0": "Erroneous", **_OR_UNRESOLVED}
_RESIDENT = {"1": "Resident", "0": "Not a resident", **_OR_UNRESOLVED}
_MOVER = {name: name.capitalize() for name in ("nonmover", "outmover", "inmover", "out of scope")}


@dataclass(frozen=True)
class Role:
    label: str
    help: str
    meanings: dict[str, str] | None = None  # {as the study says it: as the page does}
    several: bool = False


ROLES = {
    "matched": Role("Matched", "Whether the record was found in the census.", _MATCHED),
    "correct": Role("Correct", "Whether the census record is a correct enumeration.", _CORRECT),
    "weight": Role("Weight", "The survey weight. Without one, every record counts as 1."),
    "cluster": Role("Cluster", "The primary sampling unit, after any areas within which it is numbered.", several=True),
    "stratum": Role("Stratum", "The stratum of the sample design, not a post-stratum.", several=True),
    "mover": Role("Mover status", "Without one, nobody moved. The procedure is under Methods.", _MOVER),
    "id": Role("Record identifier", "What the file of pairs calls the record.", several=True),
    "count": Role("Count", "How many records the row stands for. Without one, each row is one record."),
    "resident": Role("Resident", "The chance of having been a resident on census day.", _RESIDENT),
    "only": Role("Rows to read", "A yes-or-no column. Without one, every row is read.", _YES_NO),
    "group": Role("Jackknife group", "Each replicate leaves one group out of both samples.", several=True),
    "data_defined": Role("Data-defined", "Whether the record holds enough to be matched.", _YES_NO),
    "late_add": Role("Late add", "Whether the record came too late for the E sample.", _YES_NO),
    "duplicate": Role("Duplicate", "The chance of a duplicate outside the search area.", _YES_NO | _OR_UNRESOLVED),
    "retained": Role("Retained", "The chance that this is the right record of the pair.", _YES_NO | _OR_UNRESOLVED),
    "revision_weight": Role("Revision weight", "Blank outside the revision sample."),
    "revision_production_weight": Role("Production weight", "That of the revision sample. By default its weight."),
    "revised_matched": Role("Revised match", "The revision's code.", _MATCHED),
    "revised_resident": Role("Revised residence", "The revision's code.", _RESIDENT),
    "revised_mover": Role("Revised mover status", "Blank if it is unchanged.", _MOVER),
    "revised_correct": Role("Revised correct", "The revision's code.", _CORRECT),
}
_REVISION = ("duplicate", "retained", "revision_weight", "revision_production_weight")
USUAL = {
    "p_sample": ("matched", "weight", "cluster", "stratum", "mover"),
    "e_sample": ("correct", "weight", "cluster", "stratum"),
    "census": ("count", "data_defined"),
}
RARE = {
    "p_sample": ("resident", "count", "only", *_REVISION, "revised_matched", "revised_resident", "revised_mover"),
    "e_sample": ("count", "only", *_REVISION, "revised_correct"),
    "census": ("only", "late_add"),
}


@dataclass(frozen=True)
class Code:
    value: str
    label: str
    records: int
    meaning: str | None  # None until the user says


def label(draft: Draft, slot: str, role: str) -> str:
    lists = {"matched": "On the census list", "only": "On the survey list"}
    return lists[role] if draft.layout == "linked" and slot == "p_sample" and role in lists else ROLES[role].label


def required(draft: Draft, slot: str) -> tuple[str, ...]:
    if slot == "census":
        return ()
    if draft.get("links", "file"):
        return ("id",)
    return (USUAL[slot][0], "only") if draft.layout == "linked" and slot == "p_sample" else USUAL[slot][:1]


def roles_of(draft: Draft, slot: str) -> list[str]:
    own_groups = slot != "census" and draft.get("variance", "method") == "own_groups"
    return list(dict.fromkeys([*required(draft, slot), *USUAL[slot], *RARE[slot], *(["group"] if own_groups else [])]))


def named(draft: Draft, slot: str, role: str) -> list[str]:
    """The columns that the study takes for a role, as the file spells those that it has."""
    given = draft.get(slot, "only") if role == "only" else draft.get(slot, "columns", role)
    if given is None:
        return _unasked(draft, slot, role)
    return [sources.heading(draft, slot, name, loosely=True) or name for name in names_in(given) if name]


def choose(draft: Draft, slot: str, role: str, names: Sequence[str]) -> None:
    """The last column's codes are forgotten, and the new one's are guessed."""
    if list(names) != named(draft, slot, role):
        draft.put((slot, "codes", role), None)
    value = list(names) if len(names) > 1 else next(iter(names), "" if _unasked(draft, slot, role) else None)
    draft.put((slot, "only") if role == "only" else (slot, "columns", role), value)
    for code in codes(draft, slot, role):
        if code.meaning is None and (guess := guess_meaning(role, code.label or code.value)):
            explain(draft, slot, role, code.value, guess)
    _mirror(draft)


def codes(draft: Draft, slot: str, role: str) -> list[Code]:
    """A status's values. Probabilities, and a column with too many values to be codes, have none to explain."""
    names, columns = named(draft, slot, role), sources.look(draft, slot).columns
    if not ROLES[role].meanings or len(names) != 1 or names[0] not in columns or not columns[names[0]].values:
        return []
    column, legend = columns[names[0]], sources.legend(draft, slot, names[0])
    if not column.labels and any(re.fullmatch(r"0?[.,]\d*[1-9]\d*", value) for value in column.values):
        return []
    given = draft.get(slot, "codes", role) or draft.get(slot, "codes", names[0], default={})
    given = {unit_code(key): _spelt(role, str(meaning)) for key, meaning in given.items()}
    texts = sources.rows(draft, slot, names)[names[0]]
    records = texts.index.to_series().groupby(texts.to_numpy()).sum()
    # Beside a 2, a 1 is a code too, and need not mean yes. A saved study with codes is taken at its word.
    is_coded = "2" in records.index and "0" not in records.index and not (draft.origin and given)
    listed = []
    for value in sorted(filter(None, records.index), key=natural):
        label = column.labels.get(value, "")
        keys = [label] if plain_number(label) and unit_code(label) in given else [value, label]
        evident = None if is_coded and not label and value == "1" else _spelt(role, label or value)
        meaning = next((given[unit_code(key)] for key in keys if unit_code(key) in given), evident)
        is_known = meaning in (ROLES[role].meanings or ())
        listed.append(Code(value, legend.get(code_key(value), label), records[value], meaning if is_known else None))
    return listed


def explain(draft: Draft, slot: str, role: str, value: str, meaning: str | None) -> None:
    column = named(draft, slot, role)[0]
    if column != role and (by_column := draft.get(slot, "codes", column)) and not draft.get(slot, "codes", role):
        draft.put((slot, "codes", role), by_column)
    label = sources.look(draft, slot).columns[column].labels.get(value, "")
    key = label if plain_number(label) else value
    draft.put((slot, "codes", role, key), int(meaning) if meaning in ("0", "1") else meaning)
    _mirror(draft)


def guess_meaning(role: str, text: str) -> str | None:
    patterns = vocabulary.CODES.get(role.removeprefix("revised_"), vocabulary.CODES["other"])
    word = vocabulary.word_for(text, patterns)
    return word if word in (ROLES[role].meanings or ()) else None


def clusters(draft: Draft, slot: str, within: Sequence[str] = ()) -> int:
    """How many the sample's first rows hold, or would if clusters were numbered `within` these columns."""
    names, texts = named(draft, slot, "cluster"), sources.look(draft, slot).texts
    parts = list(dict.fromkeys([*within, *named(draft, slot, "stratum"), *names]))
    return len(texts[parts].drop_duplicates()) if names and set(parts) <= set(texts.columns) else 0


def _unasked(draft: Draft, slot: str, role: str) -> list[str]:
    """A column that is named like a role is read as that role, unless it has another use."""
    if role == "only" or (role == "count" and slot != "census"):
        return []
    taken = [name for column in draft.get(slot, "columns", default={}).values() for name in names_in(column)]
    taken += [*draft.get("categorical", default=[]), *draft.get("continuous", default=[])]
    if role in map(fold, taken) and not ROLES[role].several and role not in ("matched", "correct"):
        return []
    heading = sources.heading(draft, slot, role, loosely=True)
    return [heading] if heading else []


def _spelt(role: str, text: str) -> str | None:
    """What the loader takes a word or number to mean."""
    if ROLES[role].meanings is _MOVER:
        return dict(zip(MOVERS, _MOVER, strict=True)).get(bare(text))
    meant = meaning_of(text, Kind.STATUS)
    if meant == "" or fold(text) in ("na", ".", "missing", ""):
        return "unresolved"
    return meant or (unit_code(text) if unit_code(text) in ("0", "1") else None)


def _mirror(draft: Draft) -> None:
    """In one linked file, the census is the rows that the survey's status calls matched."""
    if draft.layout == "linked" and draft.get("census", "file"):
        draft.put(("census", "only"), next(iter(named(draft, "p_sample", "matched")), None))
        draft.put(("census", "codes", "only"), draft.get("p_sample", "codes", "matched"))
        if count := draft.get("p_sample", "columns", "count"):
            draft.put(("census", "columns", "count"), count)
        elif draft.get("census", "columns", "count"):
            draft.put(("census", "columns", "count"), None)
