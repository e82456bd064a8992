"""Whether adjusting the areas by the lead method would help, under the loss target that counts synthetic error."""

from dataclasses import replace

import numpy as np

from undercount.accuracy.model_target import MODEL
from undercount.drawing.table import Table
from undercount.exhibits.findings.areas import measured_levels
from undercount.exhibits.findings.finding import Finding
from undercount.exhibits.loss.assumptions import OWN_RULE, AreaGroup, Assumptions
from undercount.exhibits.loss.losses import loss_table
from undercount.exhibits.loss.verdict import verdict_figure
from undercount.study.model import Study
from undercount.support.messages import Subject
from undercount.totals.choices import Choices

TOPIC = Subject("adjusting", "Would adjusting help?")


def adjusting(study: Study, choices: Choices) -> list[Finding]:
    """For the counts and then the shares of the widest level that the samples measure. With none, nothing is said."""
    assumed, alone = Assumptions(MODEL, OWN_RULE), replace(choices, methods=(choices.method,))
    if not choices.throughout:  # saved findings judge the method both without area effects and with them
        assumed, alone = replace(assumed, with_effects=choices.method), replace(alone, area_effects=False)
    made = []
    for level in measured_levels(study, choices)[:1]:
        for group in (AreaGroup(level, "levels"), AreaGroup(level, "shares")):
            answer = verdict_figure(study, group, assumed, alone).finding
            made.append(Finding(TOPIC, replace(loss_table(study, [group], assumed, alone), finding=answer), _reading))
    return made


def _reading(table: Table) -> list[str]:
    """Release mode takes a table's own sentence away, and then the answer alone is read off what is left."""
    if table.finding:
        return [table.finding]
    gains = table.numbers("gain").values
    if np.isnan(gains).all():
        return [f"{table.title}: it cannot be said."]
    lower, upper = (table.numbers(key).values[np.nanargmax(gains)] for key in ("ratio-lower", "ratio-upper"))
    return [f"{table.title}: {'yes' if lower > 1 else 'no' if upper < 1 else 'it is not clear'}."]
