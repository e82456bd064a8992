"""Measuring and wrapping text in the one font that Matplotlib ships, so that a layout is the same on any machine."""

import functools
import re
from collections.abc import Iterable

from matplotlib.font_manager import FontProperties, findfont
from matplotlib.ft2font import FT2Font, LoadFlags

from undercount.drawing.described import printable

FONT = "DejaVu Sans"  # Latin, Greek and Cyrillic
LEADING = 1.3


@functools.cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(findfont(FontProperties(family=FONT, weight="bold" if bold else "normal")))
    font.set_size(100, 72)
    return font


@functools.cache
def _advance(letter: str, bold: bool) -> float:
    font = _font(bold)
    glyph = font.load_glyph(font.get_char_index(ord(letter)), LoadFlags.NO_HINTING)
    return glyph.linearHoriAdvance / 65536 / 100


def width(text: str, size: float, bold: bool = False) -> float:
    """Of the longest line, in points, with a little to spare."""
    return 1.02 * size * max(sum(_advance(letter, bold) for letter in line) for line in text.split("\n"))


def height(text: str, size: float) -> float:
    return LEADING * size * (text.count("\n") + 1) if text else 0


def wrap(text: str, size: float, room: float, bold: bool = False) -> str:
    """Break at spaces, though not around `=` or before a name's number; inside a word only if it cannot fit."""
    lines = []
    for paragraph in printable(text).replace("\t", " ").splitlines():
        line = ""
        for word in re.split(r"(?<! =) (?!=|·|\([\d.,]+\)|−?\d+[.,]\d+(?: ·|$))", paragraph):
            if line and width(f"{line} {word}", size, bold) > room:
                lines.append(line)
                line = ""
            if line:
                line += " "
            for letter in word:
                if line and width(line + letter, size, bold) > room:
                    lines.append(line)
                    line = ""
                line += letter
        lines.append(line)
    return "\n".join(lines)


def missing_letters(texts: Iterable[str]) -> str:
    return "".join(
        sorted(
            {
                letter
                for text in texts
                for letter in text
                if letter.isprintable() and not _font(False).get_char_index(ord(letter))
            }
        )
    )
