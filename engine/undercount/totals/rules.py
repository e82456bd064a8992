"""Saying which data-defined rule a result took."""

from collections.abc import Mapping

from undercount.study.model import Study
from undercount.totals.estimates import SYMBOLS
from undercount.totals.methods import Method


def rule_stated(study: Study, rule: str) -> tuple[str, ...]:
    """As a notice. There is none where every census record is data-defined, since the rules then agree."""
    return (f"The data-defined rule is {SYMBOLS[rule]} ({rule}).",) if study.rules_differ else ()


def rules_in_words(study: Study, rules: Mapping[Method, str]) -> str:
    """To end a caption with: the one rule, or each method's."""
    if not study.rules_differ or not rules:
        return ""
    users = {rule: [method.label for method in rules if rules[method] == rule] for rule in rules.values()}
    if len(users) == 1:
        return f" The data-defined rule is {SYMBOLS[next(iter(users))]}."
    each = [f"{SYMBOLS[rule]} for {', '.join(labels)}" for rule, labels in users.items()]
    return f" The data-defined rule is {'; '.join(each)}."
