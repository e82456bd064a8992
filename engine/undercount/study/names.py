"""Comparing and ordering users' names and codes."""

import re
import unicodedata


def fold(text: str) -> str:
    """The form in which two spellings of one name are equal: no letter case, no stray spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split()).casefold()


def natural(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts `9` before `10` and `B2` before `B10`."""
    parts = re.split(r"([0-9]{1,300})", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], text


def number(value: float) -> str:
    """`18`, `18.29`: a covariate's value as a user would type it."""
    return f"{value:.12g}"
