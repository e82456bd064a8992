"""Comparing and ordering users' names and codes."""

import functools
import re
import unicodedata


def fold(text: str) -> str:
    """The form in which two spellings of one name are equal: no letter case, no stray spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split()).casefold()


def code_key(text: str) -> str:
    """As `fold`, and a whole number is the same with `.0` after it, as programs write a column that has blanks."""
    return re.sub(r"^(-?[0-9]+)\.0+$", r"\1", fold(text))


def bare(name: str) -> str:
    """Letters and digits alone: `Data defined` is `data_defined`."""
    return "".join(filter(str.isalnum, fold(name)))


@functools.lru_cache(maxsize=2**16)
def unit_code(text: str) -> str:
    """Cluster 007 of a CSV file is cluster 7 of a Parquet file."""
    key = code_key(text)
    return (key.lstrip("0") or "0") if key.isascii() and key.isdigit() else key


def natural(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts `9` before `10` and `B2` before `B10`."""
    parts = re.split(r"([0-9]{1,300})", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], text


def number(value: float) -> str:
    """`18`, `18.29`: a covariate's value as a user would type it."""
    return f"{value:.12g}"
