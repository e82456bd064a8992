"""Which method a study's own evidence favours: how far each can be expected to lie from the truth."""

from dataclasses import replace

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.findings.finding import Finding, in_words
from undercount.exhibits.notices import compared_notices, methods_left_out
from undercount.exhibits.registry import Shows, exhibit
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Subject
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.standard import standard_groupings
from undercount.totals.margins.full import undercount_margins
from undercount.totals.methods import MULTILEVEL
from undercount.totals.results.fit import usable_fits
from undercount.totals.synthetic.rules import rules_of
from undercount.variance.replicates import replicates_of

TOPIC = Subject("evidence", "Which method")
_CLOSE = 1.1  # times the least expected error, within which there is little to choose


@exhibit("evidence", Aspect.EVERY_METHOD, shows=Shows.NO_ESTIMATE)
def evidence_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    """From the least expected error up. No method makes corrections here, so that all aim at one figure."""
    plain = replace(choices, margins=True, corrections=())
    usable = usable_fits(study, plain)[0]
    fits, groupings = [fit for method, fit in usable.items() if not method.revises], standard_groupings(study)
    groupings = [Grouping(), *groupings]
    margins = [[undercount_margins(fit, grouping) for grouping in groupings] for fit in fits]
    measured = all(one.margin is not one.jackknife for own in margins for one in own)
    expected = np.array([_typical([one.rmse for one in own]) if measured else np.nan for own in margins])
    error = replicates_of(study).standard_error
    sampling = np.array([_typical([error(fit.totals(by).undercount) for by in groupings]) for fit in fits])
    order = np.argsort(expected, kind="stable")
    return Table(
        "How far each method may be from the truth",
        "Root mean squares over the undercounts of the whole census and of each covariate's groups. The expected "
        f"error is a method's distance from the {MULTILEVEL.label} model, together with that model's own uncertainty. "
        f"A small sampling error alone is no merit: a stiff method buys it with bias.{rules_of(*fits)}",
        (
            Text("method", "Method", [fits[place].method.label for place in order]),
            Numbers("expected-error", "Expected error (points)", expected[order]),
            Numbers("sampling-error", "Sampling error alone", sampling[order]),
        ),
        notices=(*methods_left_out(study, plain), *compared_notices(fits, groupings)),
        methods=tuple(fit.method.subject for fit in fits),
    )


def evidence(study: Study, choices: Choices = DEFAULTS) -> Finding:
    return Finding(TOPIC, evidence_table(study, choices), _reading)


def _reading(table: Table) -> list[str]:
    expected, names = table.numbers("expected-error").values, table.text("method").values
    known = np.flatnonzero(np.isfinite(expected)).tolist()
    if len(known) < 2:
        return ["This study's evidence cannot rank the methods."]
    best, *others = known
    each = in_words([f"{fixed(expected[row], 2)} for {names[row]}" for row in others])
    said = f"a group's expected error is {fixed(expected[best], 2)} points for {names[best]}, against {each}."
    close = [names[row] for row in known if expected[row] <= _CLOSE * expected[best]]
    opening = (
        f"There is little to choose between {in_words(close)}" if close[1:] else f"The evidence favours {close[0]}"
    )
    return [
        f"{opening}: {said}",
        f"{MULTILEVEL.label} is itself the yardstick, so this favours it. The case for it is that it had the least "
        "error in simulations.",
    ]


def _typical(errors: list[Floats]) -> float:
    """NaN if any group has none, since the methods would then be judged on different groups."""
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
