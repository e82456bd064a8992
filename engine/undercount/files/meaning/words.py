"""Statuses and numbers that are written in words."""

import re

from undercount.files.fields import MOVER_STATUSES, MOVERS, STATUSES, Kind
from undercount.files.names import BELOW, bare, fold

WORDED = r"[^0-9.,eE+ -]|[+]$"  # a value that holds something that no number does

_STATUSES = {
    **dict.fromkeys(("yes", "true", "match", "matched", "correct", "correctenumeration"), "1"),
    **dict.fromkeys(("no", "false", "nonmatch", "notmatched", "unmatched", "erroneous", "erroneousenumeration"), "0"),
    "unresolved": "",
}
_YEARS = r"(?:\s*(?:years?|yrs?|y|años?|anos?|ans?|ann[oi]|jahre?))?(?: old| of age)?"
_OR_MORE = r"(?:\s*\+|\s*(?:and|or|&|y|o|e|ou|et|und) (?:over|more|older|above|up|m[aá]s|mais|plus|più|mehr|älter))?"
_UNITS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen "
    "seventeen eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_SPELT = {word: value for value, word in enumerate(_UNITS.split())} | {
    f"{tens} {unit}".removesuffix(" zero"): 10 * place + value
    for place, tens in enumerate(_TENS.split(), 2)
    for value, unit in enumerate(_UNITS.split()[:10])
}


def meaning_of(text: str, kind: Kind) -> str | None:
    """What a word plainly says as a status (`1`, `0`, or blank) or a mover status, if anything."""
    word = bare(text)
    if kind in MOVER_STATUSES:
        return word if word in MOVERS else None
    return _STATUSES.get(word) if kind in STATUSES else None


def plain_number(text: str) -> str | None:
    """The number that a label is, with a decimal point. `1,234` could be two, so it is none."""
    plain = re.fullmatch(r"[+-]?[0-9]+(\.[0-9]+|,[0-9]{1,2})?([eE][+-][0-9]+)?", text)
    return text.replace(",", ".") if plain else None


def number_in_words(text: str, decimal: str) -> str | None:
    """`85+`, `5 years`, `80 años y más`, `Under 1 year`. `Under 5` is a group of ages, and no one number."""
    folded = fold(text)
    if re.fullmatch(rf"({BELOW})\s*(1|one|a|un|um|d'un){_YEARS}|moins d['’]un an", folded):
        return "0"
    match = re.fullmatch(rf"(?:>=|≥|de )?\s*([0-9]+(?:[.,][0-9]+)*|[a-z -]+?){_YEARS}{_OR_MORE}{_YEARS}", folded)
    if match is None:
        return None
    if not match[1][0].isdigit():
        value = _SPELT.get(match[1].replace("-", " "))
        return None if value is None else str(value)
    grouping = "," if decimal == "." else "."
    return plain_number(re.sub(rf"[{grouping}](?=[0-9]{{3}}\b)", "", match[1]))
