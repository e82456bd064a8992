"""From what a file holds in a column to its value: value labels, the study's codes, and the decimal mark."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from undercount.files.database import Connection, literal
from undercount.files.fields import BLANK, MOVERS, Field, Kind, fault_in, number_from, number_pattern, value_of
from undercount.files.names import bare, fold
from undercount.files.sources import Source
from undercount.support.errors import listing, refuse

MISSING_LEVEL = "(missing)"
OPEN_ENDED = r"\s*(\+|(and|or|&) (over|more|older|above|up))$"  # 85+

_WORDS = {
    **dict.fromkeys(("yes", "true", "match", "matched", "correct"), "1"),
    **dict.fromkeys(("no", "false", "nonmatch", "notmatched", "unmatched", "erroneous"), "0"),
    "unresolved": "",
}


@dataclass(frozen=True)
class Reading:
    """SQL for one field, over a source's raw columns."""

    value: str
    wrong: str
    missing: str  # true where a covariate is missing and the study says what to do about that


def meaning_of(text: str, kind: Kind) -> str | None:
    """What a word or code plainly says as a status (`1`, `0`, or blank) or a mover status, if anything."""
    word = bare(text)
    if kind in (Kind.MOVER, Kind.MOVER_OR_BLANK):
        return word if word in MOVERS else None
    return _WORDS.get(word) if kind in (Kind.STATUS, Kind.SHARE) else None


def reading(source: Source, column: int, wanted: Field, decimal: str) -> Reading:
    raw, kind = source.text(column), wanted.kind
    stored = source.is_number(column)
    if not stored:
        number = number_from(f"regexp_replace({raw}, '(?i){OPEN_ENDED}', '')" if kind is Kind.NUMBER else raw, decimal)
    elif source.types[column] == "FLOAT":  # through text, so that a stored 18.29 equals the 18.29 of a CSV file
        number = f"TRY_CAST({raw} AS DOUBLE)"
    else:
        number = f"nullif(CAST(c{column} AS DOUBLE), 'nan'::DOUBLE)"
    text = raw
    if recoded := _recodings(source, column, wanted):
        keys, targets = (f"[{', '.join(map(literal, side))}]" for side in (recoded, recoded.values()))
        looked_up = f"{targets}[list_position({keys}, regexp_replace(lower({raw}), '^(-?[0-9]+)[.]0+$', '\\1'))]"
        text, stored = f"coalesce({looked_up}, {raw})", False
        number = f"CASE WHEN {looked_up} IS NULL THEN {number} ELSE TRY_CAST({looked_up} AS DOUBLE) END"
    value = value_of(kind, text, number, stored_as_number=stored)
    absent = f"{text} = ''" if kind is Kind.LEVEL else f"lower({text}) IN {BLANK}"
    if wanted.missing == "level" and kind is Kind.LEVEL:
        return Reading(f"coalesce(nullif({value}, ''), '{MISSING_LEVEL}')", "false", absent)
    if wanted.missing == "drop":
        return Reading(value, f"({fault_in(kind, text, value)} AND NOT {absent})", absent)
    return Reading(value, fault_in(kind, text, value), "false")


def label_notices(source: Source, columns: Mapping[Field, int]) -> list[str]:
    notices = []
    for wanted, column in columns.items():
        labels = list(source.labels.get(column, {}).values())
        if _named_by_labels(wanted) and (twice := sorted({label for label in labels if labels.count(label) > 1})):
            notices.append(
                f"{source.path.name}, column {wanted.name!r}: codes that share a label are one level: {listing(twice)}."
            )
    return notices


def decimal_mark(connection: Connection, source: Source, columns: list[int]) -> str:
    """The mark that the numbers of the table `raw` show. `1.234` alone shows nothing, except between commas."""
    if not columns:
        return "."
    values = " UNION ".join(f"SELECT {source.text(column)} AS v FROM raw" for column in columns)
    points, commas, either = connection.execute(
        f"""SELECT count(*) FILTER (point AND NOT comma), count(*) FILTER (comma AND NOT point),
                   min(v) FILTER (point AND comma)
            FROM (SELECT v, regexp_full_match(v, {number_pattern(".")}) AS point,
                         regexp_full_match(v, {number_pattern(",")}) AS comma
                  FROM ({values}) WHERE contains(v, '.') OR contains(v, ','))"""
    ).fetchall()[0]
    if points or commas:
        return "." if points >= commas else ","
    delimiter = source.layout.delimiter if source.layout else None
    if either and delimiter != "," and (delimiter == ";" or "," in either):
        raise refuse(
            f"{source.path.name} holds numbers such as {either}, where the mark may be decimal or may group thousands.",
            'Say which mark is decimal in the study, beside `file`: `decimal = ","` or `decimal = "."`.',
        )
    return "."


def _named_by_labels(wanted: Field) -> bool:
    """Clusters and strata keep their codes: two may share a label and still be two."""
    return wanted.kind in (Kind.LEVEL, Kind.TEXT) and wanted.role not in ("cluster", "stratum", "group")


def _key(text: str) -> str:
    """As the query spells a code: in lower case, and a whole number without `.0`."""
    return re.sub(r"^(-?[0-9]+)\.0+$", r"\1", text.strip().lower())


def _recodings(source: Source, column: int, wanted: Field) -> dict[str, str]:
    """{text in the file, in lower case: what it stands for}. The study's codes may name a code or its label."""
    given = {_key(key): "" if fold(meaning) in ("unresolved", "missing") else meaning for key, meaning in wanted.codes}
    recodings = {}
    for code, label in source.labels.get(column, {}).items():
        meant = given.get(_key(label), label if _named_by_labels(wanted) else meaning_of(label, wanted.kind))
        if meant is not None:
            recodings[_key(code)] = meant
    return recodings | given
