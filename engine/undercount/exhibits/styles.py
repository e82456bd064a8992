"""The lines that mean the same on every page, other than the methods' own."""

from undercount.support.style import Style

STYLES = {
    "census": Style("#5B6770", "longdash", "ring"),
    "truth": Style("#1A1A1A", "solid", "cross", 1, "#8C8C8C"),
    "coded": Style("#8A8A8A", "longdash", "ring", 1.2),
    "pinned": Style("#56B4E9", "dashdot", "triangle"),
    "raw": Style("#7A7A7A", marker="ring"),
    "chosen": Style("#1A1A1A", marker="triangle"),
    "p": Style("#8C99A6", grey="#666666"),
    "e": Style("#C9A86A", "dash", "square", grey="#C4C4C4"),
}
