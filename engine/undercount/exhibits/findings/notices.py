"""Saying each notice once, though several methods and several tables carry it."""

from collections.abc import Iterable

from undercount.support.errors import Caution, prefixed
from undercount.totals.methods import METHODS


def split_notice(notice: str) -> tuple[list[str], str]:
    """The methods that a notice names at its head, if any, and what it says."""
    head, _, rest = notice.partition(": ")
    if rest and set(names := head.split(", ")) <= {method.label for method in METHODS.values()}:
        return names, Caution(rest) if isinstance(notice, Caution) else rest
    return [], notice


def once_each(notices: Iterable[str]) -> list[str]:
    """`P-S: x` and `Logistic: x` become `P-S, Logistic: x`. If `x` also stands alone, it holds for all."""
    methods: dict[str, dict[str, None]] = {}
    for notice in notices:
        names, said = split_notice(notice)
        methods.setdefault(said, {}).update(dict.fromkeys(names or [""]))
    return [said if "" in names else prefixed(", ".join(names), said) for said, names in methods.items()]
