"""Saying which data-defined rule a result took."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from undercount.study.model import Study
from undercount.support.messages import Message, note
from undercount.totals.groups.sums import SYMBOLS
from undercount.totals.methods import Method

_RULE_CODE = "data-defined-rule"


class HasRule(Protocol):
    """A method applied to a study."""

    @property
    def study(self) -> Study: ...

    @property
    def method(self) -> Method: ...

    def rule(self) -> str: ...


def rule_notices(study: Study, rule: str) -> tuple[Message, ...]:
    """There is none where every census record is data-defined, since the rules then agree."""
    if not study.rules_differ:
        return ()
    return (note("data-defined-rule", "The data-defined rule is {symbol} ({rule}).", symbol=SYMBOLS[rule], rule=rule),)


def without_rule(notices: Iterable[Message]) -> list[Message]:
    """All but the notice of the rule, for an exhibit whose caption states it."""
    return [notice for notice in notices if notice.code != _RULE_CODE]


def rules_of(*fits: HasRule) -> str:
    """A sentence to end a caption with, which gives the rule of each of `fits`."""
    return rules_in_words(fits[0].study, {fit.method: fit.rule() for fit in fits}) if fits else ""


def rules_in_words(study: Study, rules: Mapping[Method, str]) -> str:
    """To end a caption with: the one rule, or each method's."""
    if not study.rules_differ or not rules:
        return ""
    users = {rule: [method.label for method in rules if rules[method] == rule] for rule in rules.values()}
    if len(users) == 1:
        return f" The data-defined rule is {SYMBOLS[next(iter(users))]}."
    each = [f"{SYMBOLS[rule]} for {', '.join(labels)}" for rule, labels in users.items()]
    return f" The data-defined rule is {'; '.join(each)}."
