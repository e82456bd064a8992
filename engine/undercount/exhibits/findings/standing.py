"""Which of a set of groups or areas can be said to be missed most.

The highest of many estimates is partly the luckiest. So one is called highest only if its whole interval lies above
every other's, and any other claim must survive margins that are widened to hold for the whole set at once (Bonferroni).
"""

from dataclasses import dataclass

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.areas.values import remarks
from undercount.exhibits.findings.finding import full, in_words, margins_of, net, numbers, percent
from undercount.support.arrays import Floats, Ints
from undercount.totals.groups.domains import Grouping, support
from undercount.totals.margins.full import undercount_margins
from undercount.totals.results.fit import Fit
from undercount.totals.sign import Convention, convention
from undercount.totals.synthetic.rules import without_rule
from undercount.variance.replicates import replicates_of

MOST, MORE, LESS = "Missed most", "Missed more", "Missed less"
LOWEST, LOW, OVER = "Counted lowest", "Counted low", "Overcounted"
UNDONE = "Not once corrected"
_MEANINGS = {
    MOST: "“Missed most” has its whole interval above every other's.",
    LOWEST: "“Counted lowest” has its whole interval above every other's, though no undercount is shown.",
    MORE: "“Missed more” is against the whole census, and allows for the number of comparisons.",
    LOW: "“Counted low” is against the whole census, though no undercount is shown.",
    LESS: "“Missed less” is against the whole census, and allows for the number of comparisons.",
    OVER: "“Overcounted” allows for the number of comparisons.",
    UNDONE: "“Not once corrected” would stand out, but does not after Revision II's corrections.",
}
MOST_NAMED = 3
FROM_THE_BOTTOM = (LESS, OVER)  # of these, the lowest are named first


@dataclass(frozen=True, eq=False)
class Standings:
    """One set of groups, each with its undercount (rows, groups) and its verdict."""

    labels: list[str]
    census: Floats
    estimate: Floats
    undercount: Floats
    margin: Floats
    verdicts: list[str]
    support: Floats
    notices: tuple[str, ...]

    def only(self, rows: Ints) -> "Standings":
        return Standings(
            [self.labels[row] for row in rows],
            self.census[rows],
            self.estimate[rows],
            self.undercount[:, rows],
            self.margin[rows],
            [self.verdicts[row] for row in rows],
            self.support[rows],
            self.notices,
        )


def verdicts(value: Floats, margin: Floats, joint: Floats, whole: float, whole_margin: float) -> list[str]:
    """`joint` margins hold for all the groups at once. A group with no margin gets no verdict, and none is above it."""
    said = np.full(len(value), "", object)
    if len(value) < 2:
        return list(said)
    missed = value - margin > 0
    said[(value + joint < whole - whole_margin) & (whole > whole_margin)] = LESS
    above = value - joint > whole + whole_margin
    said[above] = np.where(value - joint > 0, MORE, LOW)[above]
    said[(value + joint < 0) & ~above] = OVER
    top = int(np.argmax(np.nan_to_num(value, nan=-np.inf)))
    if (value[top] - margin[top] > np.delete(value + margin, top)).all():
        said[top] = MOST if missed[top] else LOWEST
    return list(said)


def once_corrected(said: list[str], corrected: Floats, whole: float) -> list[str]:
    """Takes back each verdict that estimates with further corrections contradict."""
    highest = corrected == corrected.max()
    holds = {MOST: highest, LOWEST: highest, MORE: corrected > whole, LOW: corrected > whole}
    holds |= {LESS: corrected < whole, OVER: corrected < 0}
    return [UNDONE if verdict and not holds[verdict][row] else verdict for row, verdict in enumerate(said)]


def standings(fit: Fit, grouping: Grouping, labels: list[str], shown: Ints) -> Standings:
    totals, margins = fit.totals(grouping), undercount_margins(fit, grouping)
    joint = undercount_margins(fit.but(level=fit.choices.level / max(len(shown), 1)), grouping)
    whole, whole_margin = fit.totals(Grouping()).undercount[0, 0], full(undercount_margins(fit, Grouping()))[0]
    undercount, margin = totals.undercount[:, shown], full(margins)[shown]
    return Standings(
        labels,
        totals.census[shown],
        totals.estimate[0, shown],
        undercount,
        margin,
        verdicts(undercount[0], margin, full(joint)[shown], whole, whole_margin),
        support(fit.study, grouping)[shown],
        tuple(dict.fromkeys(without_rule((*remarks(totals), *margins.notices)))),
    )


def columns_of(fit: Fit, sets: list[Standings], heading: str) -> tuple[Text | Numbers, ...]:
    study, signed = fit.study, convention(fit.study, fit.choices.sign)
    values = signed.factor * np.hstack([one.undercount for one in sets])
    margin, error = np.concatenate([one.margin for one in sets]), replicates_of(study).standard_error(values)
    return (
        Text(heading, [label for one in sets for label in one.labels]),
        Numbers("Census count", np.concatenate([one.census for one in sets]), 0),
        Numbers(f"Estimated {study.spec.population}", np.concatenate([one.estimate for one in sets]), 0),
        Numbers(f"{signed.name} (%)", values[0], 2, error, np.abs(values[0]) > margin, margins=margin),
        Text("Standing", [verdict for one in sets for verdict in one.verdicts], is_result=True),
    )


def explained(sets: list[Standings]) -> str:
    """For a caption."""
    meanings = [meaning for verdict, meaning in _MEANINGS.items() if any(verdict in one.verdicts for one in sets)]
    return " ".join(["A star marks a figure whose interval excludes zero.", *meanings])


def sentence(table: Table, rows: Ints, signed: Convention, name: str) -> str:
    """What these rows of a table with `columns_of` show, or nothing if none of them stands out."""
    *_, labels, said = (own.values for own in table.columns if isinstance(own, Text))
    column = numbers(table, signed.name)
    value, margin = signed.factor * column.values, margins_of(column)

    def named(verdict: str) -> str:
        own = [row for row in rows if said[row] == verdict]
        own.sort(key=lambda row: value[row], reverse=verdict not in FROM_THE_BOTTOM)
        size = percent if verdict in (MOST, MORE, OVER) else net  # the others' clauses do not give the direction
        parts = [f"{labels[row]} ({size(value[row])} ± {fixed(margin[row], 2)})" for row in own[:MOST_NAMED]]
        if len(own) > MOST_NAMED:
            parts.append(f"{len(own) - MOST_NAMED:,} more")
        return in_words(parts, "; " if any("," in labels[row] for row in own) else ", ")

    openings = {
        MOST: "the census missed the largest share in",
        LOWEST: "the count is lowest against the estimate in",
        MORE: "it missed a larger share than overall in",
        LOW: "the count is lower against the estimate than overall in",
        OVER: "it counted too many in",
    }
    present = {said[row] for row in rows}
    clauses = [f"{opening} {named(verdict)}" for verdict, opening in openings.items() if verdict in present]
    if not clauses and LESS in present:
        clauses = [f"it missed a smaller share than overall in {named(LESS)}"]
    if undone := [labels[row] for row in rows if said[row] == UNDONE]:
        clauses.append(f"nothing is claimed of {in_words(undone)}, as Revision II's corrections change the answer")
    if not clauses:
        return ""
    first, *rest = clauses
    first = f"the census {first.removeprefix('it ')}" if first.startswith("it ") else first
    unranked = sum(said[row] == MORE for row in rows) > 1 and MOST not in present
    if unranked:
        rest.insert(0, "the margins do not say which of these fared worst")
    return " ".join([f"By {name}, {first}.", *(f"{clause[0].upper()}{clause[1:]}." for clause in rest)])
