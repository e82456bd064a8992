"""The groups missed most: each covariate's levels under its name, and a continuous one in bands."""

from dataclasses import replace

import numpy as np

from undercount.drawing.figure import Axis, Figure, Grouped, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.findings import standing
from undercount.exhibits.findings.finding import Finding, in_words, lead_fit, margins_of
from undercount.exhibits.margins import cells_in_words, confidence
from undercount.exhibits.notices import compared_notices
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.by_group import MOST_PLOTTED
from undercount.study.model import Study
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import Subject, warnings_among
from undercount.totals.choices import Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.standard import standard_groupings
from undercount.totals.methods import REVISION
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of

TOPIC = Subject("groups", "Who was missed")


def _further_corrected(lead: Fit) -> Fit | None:
    """Revision II, if it mends errors that the lead leaves in. Correlation bias alone can reverse the sexes."""
    revised = lead.by(REVISION)
    if not set(revised.corrections) - {"movers", *lead.corrections}:
        return None
    try:
        return None if revised.totals(Grouping()).faults else revised
    except UndercountError:  # the comparison of methods says why
        return None


@exhibit("group-standings", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL)
def groups_table(study: Study, choices: Choices) -> Table:
    fit, signed = lead_fit(study, choices), convention(study, choices.sign)
    sets, covariates, further, corrected = [], [], _further_corrected(fit), []
    for grouping in standard_groupings(study):
        domains = domains_of(study, grouping)
        labels = [domains.axes[0].text(code) for code in domains.codes[0]]
        sets.append(standing.standings(fit, grouping, labels, np.arange(len(domains))))
        if further:
            corrected.append(further.totals(grouping).undercount[0])
            whole = further.totals(Grouping()).undercount[0, 0]
            sets[-1] = replace(sets[-1], verdicts=standing.once_corrected(sets[-1].verdicts, corrected[-1], whole))
        covariates += [grouping.by[0]] * len(labels)
    if not sets:
        raise refuse("The study has no covariate to form groups by.", "Name some in `categorical` or `continuous`.")
    columns = list(standing.columns_of(fit, sets, "group", "Group"))
    notices = [notice for one in sets for notice in one.notices]
    if further:
        notices += warnings_among(compared_notices([further.but(margins=False)], standard_groupings(study)))
        columns.insert(
            -1,
            Numbers(further.method.name, f"By {further.method.label} (%)", signed.factor * np.concatenate(corrected)),
        )
    return Table(
        f"{signed.name} by group",
        f"{fit.method.label}. {signed.statement} {cells_in_words(fit.choices)} {standing.key_to_verdicts(sets)}"
        f"{rules_of(fit, *filter(None, [further]))}",
        (Text("covariate", "Covariate", [study.label(name) for name in covariates], codes=covariates), *columns),
        np.concatenate([one.support for one in sets]),
        notices=tuple(notices),
        methods=(fit.method.subject,),
    )


@exhibit("group-standings-figure", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL)
def groups_figure(study: Study, choices: Choices) -> Figure:
    table, fit, signed = groups_table(study, choices), lead_fit(study, choices), convention(study, choices.sign)
    column, rows = table.numbers("undercount"), min(len(table), MOST_PLOTTED)
    value, margin = column.values[:rows], margins_of(column)[:rows]
    points = Series(
        "estimate",
        "",
        fit.method.style,
        "points",
        value,
        np.arange(rows, dtype=np.float64),
        value - margin,
        value + margin,
        support=None if table.support is None else table.support[:rows],
    )
    labels = tuple(map(Grouped, table.text("covariate").values, table.text("group").values))[:rows]
    caption = f"{fit.method.label}. Lines are full {confidence(choices)} margins.{rules_of(fit)}"
    if rows < len(table):
        caption += f" The first {rows} of {len(table):,} groups are drawn; the table has them all."
    return Figure(
        table.title,
        caption,
        (Panel(Axis(signed.axis, reference=0), Axis(), (points,)),),
        rows=tuple(f"{name}: {group}" for name, group in labels),
        grouped=labels,
        notices=table.notices,
        methods=table.methods,
    )


def groups(study: Study, choices: Choices) -> Finding | None:
    """A sentence for each covariate in which a group stands out, and one for the rest."""
    signed = convention(study, choices.sign)

    def reading(table: Table) -> list[str]:
        if np.isnan(margins_of(table.numbers("undercount"))).all():
            return ["There are no full margins, so nothing is claimed of any group."]
        covariates = table.text("covariate").codes
        said = {}
        for name in dict.fromkeys(covariates):
            rows = np.flatnonzero(np.array(covariates) == name)
            said[name] = standing.sentence(table, "group", rows, signed, study.label(name))
        sentences = [text for text in said.values() if text]
        if level := [study.label(name) for name, text in said.items() if not text]:
            sentences.append(f"By {in_words(level)}, the margins single out no group.")
        return sentences

    return Finding(TOPIC, groups_table(study, choices), reading) if standard_groupings(study) else None
