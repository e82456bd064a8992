"""The list models' names, which files and commands spell as `M_tb`, set with real subscripts."""

import re

_MODEL = re.compile(r"\bM\\?_(0|t|b|h|tb|th)\b")  # in Markdown, the underscore has been escaped


def with_subscripts(html: str) -> str:
    return _MODEL.sub(r"M<sub>\1</sub>", html)


def with_maths(markdown: str) -> str:
    return _MODEL.sub(r"$\\mathrm{M_{\1}}$", markdown)
