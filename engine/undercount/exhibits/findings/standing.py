"""Which of a set of groups or areas can be said to be missed most.

The highest of many estimates is partly the luckiest. So one is called highest only if its whole interval lies above
every other's, and any other claim must survive margins that are widened to hold for the whole set at once (Bonferroni).
"""

from dataclasses import dataclass

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.findings.finding import full_margin_of, in_words, margins_of, net, percent
from undercount.exhibits.notices import fit_notices
from undercount.support.arrays import Flags, Floats, Ints
from undercount.support.messages import Message
from undercount.totals.areas.sample_sizes import without_sample
from undercount.totals.groups.domains import Grouping, support
from undercount.totals.margins.full import undercount_margins
from undercount.totals.results.fit import Fit
from undercount.totals.sign import Convention, convention
from undercount.variance.replicates import replicates_of

# The verdicts, as code knows them. A group that does not stand out has an empty one.
MOST, MORE, LESS = "most", "more", "less"
LOWEST, LOW, OVER = "lowest", "low", "over"
UNDONE = "undone"
LABELS = {
    MOST: "Missed most",
    MORE: "Missed more",
    LESS: "Missed less",
    LOWEST: "Counted lowest",
    LOW: "Counted low",
    OVER: "Overcounted",
    UNDONE: "Not once corrected",
}
_MEANINGS = {
    MOST: "“Missed most” has its whole interval above every other's.",
    LOWEST: "“Counted lowest” has its whole interval above every other's, though no undercount is shown.",
    MORE: "“Missed more” is against the whole census, and allows for the number of comparisons.",
    LOW: "“Counted low” is against the whole census, though no undercount is shown.",
    LESS: "“Missed less” is against the whole census, and allows for the number of comparisons.",
    OVER: "“Overcounted” allows for the number of comparisons.",
    UNDONE: "“Not once corrected” would stand out, but does not after Revision II's corrections.",
}
# What is said of each verdict: as the first sentence on a covariate or an area level, and as a later one.
_SENTENCES = {
    MOST: (
        "By {name}, the census missed the largest share in {groups}.",
        "The census missed the largest share in {groups}.",
    ),
    LOWEST: (
        "By {name}, the count is lowest against the estimate in {groups}.",
        "The count is lowest against the estimate in {groups}.",
    ),
    MORE: (
        "By {name}, the census missed a larger share than overall in {groups}.",
        "It missed a larger share than overall in {groups}.",
    ),
    LOW: (
        "By {name}, the count is lower against the estimate than overall in {groups}.",
        "The count is lower against the estimate than overall in {groups}.",
    ),
    OVER: ("By {name}, the census counted too many in {groups}.", "It counted too many in {groups}."),
    LESS: (
        "By {name}, the census missed a smaller share than overall in {groups}.",
        "It missed a smaller share than overall in {groups}.",
    ),
    UNDONE: (
        "By {name}, nothing is claimed of {groups}, as Revision II's corrections change the answer.",
        "Nothing is claimed of {groups}, as Revision II's corrections change the answer.",
    ),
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
    notices: tuple[Message, ...]
    tested: Flags  # false for an area with no sample, which gets no star and no verdict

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
            self.tested[rows],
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
    whole, whole_margin = (
        fit.totals(Grouping()).undercount[0, 0],
        full_margin_of(undercount_margins(fit, Grouping()))[0],
    )
    undercount, margin = totals.undercount[:, shown], full_margin_of(margins)[shown]
    said = verdicts(undercount[0], margin, full_margin_of(joint)[shown], whole, whole_margin)
    tested = ~without_sample(fit, [grouping])[shown]
    return Standings(
        labels,
        totals.census[shown],
        totals.estimate[0, shown],
        undercount,
        margin,
        np.where(tested, said, "").tolist(),
        support(fit.study, grouping)[shown],
        tuple(fit_notices(fit, [grouping])),
        tested,
    )


def columns_of(fit: Fit, sets: list[Standings], key: str, heading: str) -> tuple[Text | Numbers, ...]:
    """The columns of a table of standings. `key` and `heading` are those of the column that names the groups."""
    codes = [verdict for one in sets for verdict in one.verdicts]
    study, signed = fit.study, convention(fit.study, fit.choices.sign)
    values = signed.factor * np.hstack([one.undercount for one in sets])
    margin, error = np.concatenate([one.margin for one in sets]), replicates_of(study).standard_error(values)
    starred = (np.abs(values[0]) > margin) & np.concatenate([one.tested for one in sets])
    return (
        Text(key, heading, [label for one in sets for label in one.labels]),
        Numbers("census", "Census count", np.concatenate([one.census for one in sets]), 0),
        Numbers("estimate", f"Estimated {study.spec.population}", np.concatenate([one.estimate for one in sets]), 0),
        Numbers("undercount", f"{signed.name} (%)", values[0], 2, error, starred, margins=margin),
        Text("standing", "Standing", [LABELS[code] if code else "" for code in codes], is_result=True, codes=codes),
    )


def key_to_verdicts(sets: list[Standings]) -> str:
    """Sentences for a caption, which say what the stars and each of these sets' verdicts mean."""
    meanings = [meaning for verdict, meaning in _MEANINGS.items() if any(verdict in one.verdicts for one in sets)]
    return " ".join(["A star marks a figure whose interval excludes zero.", *meanings])


def sentence(table: Table, key: str, rows: Ints, signed: Convention, name: str) -> str:
    """What these rows of a table with `columns_of` show, or nothing if none of them stands out.

    `key` is that of the column which names the groups, and `name` is the label of their covariate or area level.
    """
    labels, said = table.text(key).values, table.text("standing").codes
    column = table.numbers("undercount")
    value, margin = signed.factor * column.values, margins_of(column)

    def named(verdict: str) -> str:
        own = [row for row in rows if said[row] == verdict]
        if verdict == UNDONE:
            return in_words([labels[row] for row in own])
        own.sort(key=lambda row: value[row], reverse=verdict not in FROM_THE_BOTTOM)
        size = percent if verdict in (MOST, MORE, OVER) else net  # the others' clauses do not give the direction
        parts = [f"{labels[row]} ({size(value[row])} ± {fixed(margin[row], 2)})" for row in own[:MOST_NAMED]]
        if len(own) > MOST_NAMED:
            parts.append(f"{len(own) - MOST_NAMED:,} more")
        return in_words(parts, "; " if any("," in labels[row] for row in own) else ", ")

    present = {said[row] for row in rows}
    reported = [verdict for verdict in (MOST, LOWEST, MORE, LOW, OVER) if verdict in present]
    if not reported and LESS in present:
        reported.append(LESS)
    if UNDONE in present:
        reported.append(UNDONE)
    sentences: list[str] = []
    for verdict in reported:
        first, later = _SENTENCES[verdict]
        sentences.append((later if sentences else first).format(name=name, groups=named(verdict)))
    if sum(said[row] == MORE for row in rows) > 1 and MOST not in present:
        sentences.insert(1, "The margins do not say which of these fared worst.")
    return " ".join(sentences)
