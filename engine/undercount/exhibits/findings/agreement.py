"""Whether the other methods bear out the lead one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.findings.finding import (
    Finding,
    full_margin_of,
    in_words,
    lead_fit,
    margins_of,
    net,
)
from undercount.exhibits.margins import cells_in_words, confidence, stars
from undercount.exhibits.notices import compared_notices, methods_left_out
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.by_group import stacked_labels
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import counted
from undercount.support.messages import Subject
from undercount.totals.choices import Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.groups.standard import standard_groupings
from undercount.totals.margins.full import undercount_margins
from undercount.totals.methods import offered
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.revision.corrections import CORRECTIONS
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_in_words
from undercount.variance.replicates import replicates_of

TOPIC = Subject("agreement", "Do the methods agree?")


def every_method(study: Study, choices: Choices) -> Choices:
    """Those that the analyst named, or else all that the study can use; and always the lead."""
    named = choices.methods or tuple(method.name for method in offered(study))
    return replace(choices, methods=tuple(dict.fromkeys((choices.method, *named))), margins=True)


@exhibit("agreement", Aspect.ONE_METHOD | Aspect.COMPARISON | Aspect.SIGN | Aspect.LEVEL)
def agreement_table(study: Study, choices: Choices) -> Table:
    """The lead method comes first."""
    fits, signed, scheme = _lead_first(study, choices), convention(study, choices.sign), replicates_of(study)
    lead = fits[0]
    totals, groupings = [fit.totals(Grouping()) for fit in fits], standard_groupings(study)
    values = signed.factor * np.hstack([total.undercount for total in totals])
    margins = np.concatenate([full_margin_of(undercount_margins(fit, Grouping())) for fit in fits])
    columns: list[Text | Numbers] = [
        Text("method", "Method", [fit.method.label for fit in fits]),
        Numbers(
            "estimate", f"Estimated {study.spec.population}", np.concatenate([total.estimate[0] for total in totals]), 0
        ),
        Numbers("undercount", f"{signed.name} (%)", values[0], 2, scheme.standard_error(values), margins=margins),
    ]
    if groupings:
        outside = np.array([np.nan, *(_outside(lead, fit, groupings) for fit in fits[1:])])
        header = f"Groups outside the lead's margin, of {_group_count(study):,}"
        columns.append(Numbers("outside", header, outside, 0, missing="–"))
    if any(fit.corrections for fit in fits):
        made = [in_words([CORRECTIONS[name][0].lower() for name in fit.corrections]) for fit in fits]
        columns.append(Text("corrections", "Corrects for", made, codes=[",".join(fit.corrections) for fit in fits]))
    notices = methods_left_out(study, every_method(study, choices))
    notices += compared_notices(fits, [Grouping(), *groupings])
    rules = rules_in_words(study, {fit.method: fit.rule() for fit in fits})
    return Table(
        f"{study.spec.population.capitalize()} and {signed.name.lower()} by each method",
        f"The lead method is first. {signed.statement} {cells_in_words(lead.choices)}{rules}",
        tuple(columns),
        notices=tuple(notices),
        methods=tuple(fit.method.subject for fit in fits),
    )


@exhibit("agreement-by-group", Aspect.ONE_METHOD | Aspect.COMPARISON | Aspect.SIGN | Aspect.LEVEL)
def by_group_table(study: Study, groupings: Sequence[Grouping], choices: Choices) -> Table:
    (lead, *others), signed = _lead_first(study, choices), convention(study, choices.sign)

    def undercounts(fit: Fit) -> Floats:
        return np.concatenate([signed.factor * fit.totals(grouping).undercount[0] for grouping in groupings])

    margin = np.concatenate([full_margin_of(undercount_margins(lead, grouping)) for grouping in groupings])
    columns: list[Text | Numbers] = [
        Text("group", "Group", stacked_labels(study, [domains_of(study, grouping) for grouping in groupings])),
        Numbers(lead.method.name, lead.method.label, undercounts(lead), margins=margin),
    ]
    for fit in others:
        outside = stars(undercounts(fit) - undercounts(lead), margin, lead, groupings)
        columns.append(Numbers(fit.method.name, fit.method.label, undercounts(fit), marked=outside))
    rules = rules_in_words(study, {fit.method: fit.rule() for fit in (lead, *others)})
    return Table(
        f"{signed.name} (%) by group and method",
        f"{signed.statement} A star marks an estimate outside the lead method's full {confidence(choices)} margin, "
        f"which follows the ±.{rules}",
        tuple(columns),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        notices=(*methods_left_out(study, every_method(study, choices)), *compared_notices([lead, *others], groupings)),
        methods=tuple(fit.method.subject for fit in (lead, *others)),
    )


def _lead_first(study: Study, choices: Choices) -> list[Fit]:
    lead, usable = lead_fit(study, choices), usable_fits(study, every_method(study, choices))[0]
    return [lead, *(fit for method, fit in usable.items() if method is not lead.method)]


def agreement(study: Study, choices: Choices) -> Finding:
    """Methods agree if they lie within the lead's full margin. One with other corrections aims at another figure."""
    signed = convention(study, choices.sign)

    def reading(table: Table) -> list[str]:
        names, column = table.text("method").values, table.numbers("undercount")
        value, margin = signed.factor * column.values, margins_of(column)[0]
        if len(table) == 1 or np.isnan(value[0] + margin):
            return ["The methods cannot be compared here."]
        made = table.text("corrections").codes if table.has_column("corrections") else [""] * len(table)
        known = [row for row in range(1, len(table)) if not np.isnan(value[row])]
        alike = [row for row in known if made[row] == made[0]]
        sentences = [_overall(names, value, margin, alike)] if alike else []
        if alike and standard_groupings(study):
            sentences.append(_by_group(names, table.numbers("outside").values, alike, _group_count(study)))
        for row in known:
            if row not in alike:
                aim = f"corrects for {table.text('corrections').values[row]}" if made[row] else "makes no corrections"
                sentences.append(f"{names[row]} {aim}, so it measures something else: {net(value[row])}.")
        if lacking := [names[row] for row in range(1, len(table)) if row not in known]:
            sentences.append(f"There is no estimate by {in_words(lacking)}.")
        return sentences

    return Finding(TOPIC, agreement_table(study, choices), reading)


def _overall(names: Sequence[str], value: Floats, margin: float, rows: list[int]) -> str:
    if apart := [row for row in rows if abs(value[row] - value[0]) > margin]:
        given = in_words([f"{names[row]} gives {net(value[row])}" for row in apart])
        return f"The methods disagree overall: {given}, outside the {names[0]} interval."
    gap = np.abs(value[rows] - value[0]).max()
    return (
        f"The methods agree overall: {in_words([names[row] for row in rows])} {'lie' if len(rows) > 1 else 'lies'} "
        f"within {fixed(gap, 2)} points of {names[0]}, whose margin is {fixed(margin, 2)}."
    )


def _by_group(names: Sequence[str], outside: Floats, rows: list[int], groups: int) -> str:
    if apart := [f"{names[row]} in {outside[row]:,.0f}" for row in rows if outside[row] > 0]:
        return f"Of {counted(groups, 'group')}, some estimates fall outside the {names[0]} margin: {in_words(apart)}."
    return f"In none of {counted(groups, 'group')} does another of them fall outside the {names[0]} margin."


def _group_count(study: Study) -> int:
    return sum(len(domains_of(study, grouping)) for grouping in standard_groupings(study))


def _outside(lead: Fit, other: Fit, groupings: list[Grouping]) -> int:
    count = 0
    for grouping in groupings:
        gap = other.totals(grouping).undercount[0] - lead.totals(grouping).undercount[0]
        count += int((np.abs(gap) > full_margin_of(undercount_margins(lead, grouping))).sum())
    return count
