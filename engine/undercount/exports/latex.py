"""A table as LaTeX, to `\\input` into a document that loads booktabs and longtable."""

import re
import textwrap

from undercount.drawing.described import printable
from undercount.drawing.table import Numbers, Table
from undercount.exports.finish import Finished

_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "'": r"\textquotesingle{}", "`": r"\textasciigrave{}"},
    **{'"': r"\texttt{\char34}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " ", "\ufffd": "?"},
    # The product's own symbols, which pdfLaTeX does not know as text.
    **{"−": r"\ensuremath{-}", "≤": r"\ensuremath{\le}", "≥": r"\ensuremath{\ge}", "≠": r"\ensuremath{\ne}"},
    "∞": r"\ensuremath{\infty}",
    "\u00a0": "~",
    **{chr(0x2080 + digit): rf"\textsubscript{{{digit}}}" for digit in range(10)},
    "₊": r"\textsubscript{+}",
}
_GREEK = {"λ": "lambda", "ω": "omega", "θ": "theta", "β": "beta", "χ": "chi", "π": "pi", "ρ": "rho", "σ": "sigma"}
_LONE_GREEK = re.compile(f"(?<![Ά-ώ])[{''.join(_GREEK)}](?![Ά-ώ])")  # a symbol, not a letter of a Greek word
_TEXT_WIDTH = 95  # characters across a page at \small


def escaped(text: str) -> str:
    plain = re.sub("-(?=-)", "-{}", "".join(_ESCAPES.get(letter, letter) for letter in printable(text)))
    return _LONE_GREEK.sub(lambda letter: rf"\ensuremath{{\{_GREEK[letter[0]]}}}", plain)


def as_latex(finished: Finished[Table]) -> bytes:
    parts = finished.exhibit.in_parts(_TEXT_WIDTH)
    record = [
        line for name, value in finished.record.fields.items() for line in f"{name}: {printable(value)}".splitlines()
    ]
    lines = [
        r"% Needs \usepackage{booktabs,longtable}. For Greek or Cyrillic labels, use LuaLaTeX or XeLaTeX.",
        *(f"% {line}" for line in record),
        r"{\small\setlength{\tabcolsep}{4pt}",
        *(line for place, part in enumerate(parts) for line in _longtable(finished, part, place > 0)),
        *(rf"\noindent\footnotesize {escaped(note)}\par" for note in (*finished.notes, *finished.record.small_print)),
        "}",
    ]
    return "\n".join([*lines, ""]).encode()


def _longtable(finished: Finished[Table], table: Table, continued: bool) -> list[str]:
    cells = [finished.cells(column) for column in table.columns]
    numeric = [isinstance(column, Numbers) for column in table.columns]
    widths = [
        max([*map(len, column.header.split()), *map(len, own), 1])
        for column, own in zip(table.columns, cells, strict=True)
    ]
    spare = max(_TEXT_WIDTH - sum(w + 2 for w, number in zip(widths, numeric, strict=True) if number), 20)
    texts = sum(w + 2 for w, number in zip(widths, numeric, strict=True) if not number)
    kinds = [
        "r"
        if number
        else "l"
        if texts <= spare
        else rf"p{{{max(0.95 * w * spare / texts / _TEXT_WIDTH, 0.08):.2f}\linewidth}}"
        for w, number in zip(widths, numeric, strict=True)
    ]
    head = " & ".join(
        _stacked(c.header, max(w, 10), number) for c, w, number in zip(table.columns, widths, numeric, strict=True)
    )
    caption = r"\caption*{(continued)}" if continued else rf"\caption{{{escaped(table.title)}}}"
    return [
        *([r"\addtocounter{table}{-1}"] if continued else []),
        rf"\begin{{longtable}}{{{''.join(kinds)}}}",
        rf"{caption} \\",
        rf"\toprule {head} \\ \midrule \endfirsthead",
        rf"\toprule {head} \\ \midrule \endhead",
        *(" & ".join(map(_cell, row, numeric)) + r" \\" for row in zip(*cells, strict=True)),
        r"\bottomrule",
        r"\end{longtable}",
    ]


def _cell(text: str, numeric: bool) -> str:
    """A star hangs outside the column, so that digits stay in line."""
    return escaped(text[:-1]) + r"\rlap{*}" if numeric and text.endswith("*") else escaped(text)


def _stacked(header: str, most: int, numeric: bool) -> str:
    lines = textwrap.wrap(header, most, break_long_words=False)
    stack = r"\\".join(map(escaped, lines))
    return (
        rf"\begin{{tabular}}[b]{{@{{}}{'r' if numeric else 'l'}@{{}}}}{stack}\end{{tabular}}"
        if len(lines) > 1
        else stack
    )
