"""Saying which data-defined rule a result took."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from undercount.study.model import Study
from undercount.totals.groups.sums import SYMBOLS
from undercount.totals.methods import Method

if TYPE_CHECKING:
    from undercount.totals.results.fit import Fit


_STATED = "The data-defined rule is "


def rule_stated(study: Study, rule: str) -> tuple[str, ...]:
    """As a notice. There is none where every census record is data-defined, since the rules then agree."""
    return (f"{_STATED}{SYMBOLS[rule]} ({rule}).",) if study.rules_differ else ()


def without_rule(notices: Iterable[str]) -> list[str]:
    """For an exhibit whose caption states it."""
    return [notice for notice in notices if not notice.startswith(_STATED)]


def rules_of(*fits: "Fit") -> str:
    return rules_in_words(fits[0].study, {fit.method: fit.rule() for fit in fits}) if fits else ""


def rules_in_words(study: Study, rules: Mapping[Method, str]) -> str:
    """To end a caption with: the one rule, or each method's."""
    if not study.rules_differ or not rules:
        return ""
    users = {rule: [method.label for method in rules if rules[method] == rule] for rule in rules.values()}
    if len(users) == 1:
        return f" {_STATED}{SYMBOLS[next(iter(users))]}."
    each = [f"{SYMBOLS[rule]} for {', '.join(labels)}" for rule, labels in users.items()]
    return f" {_STATED}{'; '.join(each)}."
