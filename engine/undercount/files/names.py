"""Comparing and ordering users' names and codes."""

import functools
import re
import unicodedata
from collections.abc import Collection
from decimal import Decimal

JOINT = " / "  # between the parts of an identifier that is several columns

SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]{1,30})?e\+[0-9]{1,2}")
_RANGE = re.compile(r"(\D*\s|)([0-9]{1,9})(\s*[-–—]\s*|\s+[^\W\d]{1,5}\s+)[0-9]+\D*")
BELOW = r"<|under|less than|below|menos de|menor(?:es)? de|moins de|unter|meno di"


def fold(text: str) -> str:
    """The form in which two spellings of one name are equal: no letter case, no stray spaces.

    Greek capitals drop their accents, and Turkish has two kinds of i, so neither tells two names apart.
    """
    folded = " ".join(text.split()).casefold()
    if folded.isascii():
        return folded
    letters = re.sub("(?<=[α-ω])\u0301|(?<=i)\u0307", "", unicodedata.normalize("NFD", folded))
    return unicodedata.normalize("NFC", letters.replace("ı", "i"))


def code_key(text: str) -> str:
    """As `fold`, and a whole number is the same with `.0` after it, as programs write a column that has blanks."""
    return re.sub(r"^(-?[0-9]+)\.0+$", r"\1", fold(text))


def bare(name: str) -> str:
    """Letters and digits alone: `Data defined` is `data_defined`."""
    return "".join(filter(str.isalnum, fold(name)))


@functools.lru_cache(maxsize=2**16)
def unit_code(text: str) -> str:
    """An identifier, however a program wrote it: `007`, `7.0` and `7e+00` are all `7`."""
    if JOINT in text:
        return JOINT.join(map(unit_code, text.split(JOINT)))
    key = re.sub(r"^([0-9]+),0{1,2}$", r"\1", code_key(text))
    if SCIENTIFIC.fullmatch(key) and (value := Decimal(key.replace(",", "."))) == int(value):
        return str(int(value))
    return (key.lstrip("0") or "0") if key.isascii() and key.isdigit() else key


def natural(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts `9` before `10` and `B2` before `B10`."""
    parts = re.split(r"([0-9]{1,300})", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], text


def in_order(levels: Collection[str]) -> list[str]:
    """Natural order, except that groups such as `Under 5`, `5-9` and `Over 9` go by their numbers, in any language."""
    ordered = sorted(levels, key=natural)
    ranges = {level: match for level in ordered if (match := _RANGE.fullmatch(fold(level)))}
    below = {level for level in ordered if re.match(rf"({BELOW})\s*[0-9]", fold(level))}
    if not (ranges or below) or len({match[1] for match in ranges.values()}) > 1:
        return ordered

    def by_number(level: str) -> tuple[float, bool]:
        digits = re.search(r"[0-9]{1,300}", level)
        if digits is None:
            return float("inf"), True
        start = int(digits[0])
        shares_start = level not in ranges and any(int(match[2]) == start for match in ranges.values())
        return start, not (level in below or shares_start)

    return sorted(ordered, key=by_number)


def number(value: float) -> str:
    """`18`, `18.29`: a covariate's value as a user would type it."""
    return f"{value:.12g}"
