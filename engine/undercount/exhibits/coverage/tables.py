"""The coverage table, in three parts that each fit a page, and the mover procedures side by side."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.drawing.table import MISSING, Numbers, Table, Text
from undercount.exhibits.margins import cells_in_words, stars
from undercount.exhibits.notices import area_notices, margin_notices, totals_notices
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.undercounts.by_group import stacked_labels
from undercount.rates.movers import PROCEDURES, has_movers
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.results.coverage import ESTIMATED, Coverage, coverage_margins, coverage_of, method_in_words
from undercount.totals.results.fit import Fit
from undercount.totals.results.procedures import totals_by_procedure
from undercount.totals.results.survey import STATUSES
from undercount.totals.sign import convention
from undercount.variance.replicates import replicates_of

_FORMULAS = {"A": "(d + e) / (a + b)", "B": "(d + f) / (a + c)", "C": "(d + c e / b) / (a + c)"}
_ERRORS = "Standard errors, of sampling alone, are in brackets."


@dataclass(frozen=True, eq=False)
class _Stacked:
    """The coverage tables of several groupings, end to end."""

    fit: Fit
    groupings: Sequence[Grouping]
    parts: list[Coverage]

    @classmethod
    def of(cls, study: Study, groupings: Sequence[Grouping], choices: Choices) -> "_Stacked":
        fit = Fit(study, choices)
        return cls(fit, groupings, [coverage_of(fit, grouping) for grouping in groupings])

    def values(self, name: str) -> Floats:
        return np.hstack([part.values[name] for part in self.parts])

    def records(self, *statuses: str) -> Floats:
        return np.concatenate([np.sum([part.survey.records[s] for s in statuses], axis=0) for part in self.parts])

    def counted(self, header: str, name: str) -> Numbers:
        return Numbers(name.replace("_", "-"), header, self.values(name)[0], 0)

    def estimated(self, header: str, name: str, digits: int, times: float = 1, own: Floats | None = None) -> Numbers:
        """`own` are the records behind a figure from the group's own sample."""
        values = times * self.values(name)
        errors, margins = replicates_of(self.fit.study).standard_error(values), None
        if self.fit.choices.margins and name in ESTIMATED:
            margins = np.concatenate([coverage_margins(self.fit, by, name).margin for by in self.groupings])
        return Numbers(
            name.replace("_", "-"),
            header,
            values[0],
            digits,
            errors,
            missing=MISSING if own is None else "–",
            support=own,
            margins=margins,
            added="nothing" if name in ("estimate", "undercount") else "margins",
        )

    def table(self, title: str, caption: str, columns: Sequence[Numbers]) -> Table:
        study = self.fit.study
        labels = stacked_labels(study, [part.totals.domains for part in self.parts])
        notices = [notice for part in self.parts for notice in (*totals_notices(part.totals), *part.notices)]
        return Table(
            title,
            f"{caption} {cells_in_words(self.fit.choices) if self.fit.choices.margins else _ERRORS}",
            (Text("group", "Group", labels), *columns),
            np.concatenate([support(study, grouping) for grouping in self.groupings]),
            notices=(*notices, *margin_notices(self.fit, self.groupings)),
            methods=(self.fit.method.subject,),
        )


@exhibit("coverage-survey", Aspect.ONE_METHOD, shows=Shows.DERIVED)
def survey_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    stacked, columns = _Stacked.of(study, groupings, choices), []
    procedure, population = stacked.parts[0].procedure, study.spec.population
    caption = "Weighted totals of each group's own P sample, with unresolved statuses imputed."
    if has_movers(study):
        names = [(status, f"{lead}{status}s") for lead in ("", "matched_") for status in STATUSES]
        for letter, (status, name) in zip("abcdef", names, strict=True):
            header = f"{name.replace('_', ' ').capitalize()}, {letter}"
            columns.append(stacked.estimated(header, name, 0, own=stacked.records(status)))
        caption += f" Under Procedure {procedure} the match rate is {_FORMULAS[procedure]}."
    records = stacked.records(*STATUSES)
    columns += [
        stacked.estimated(f"Survey {population}", "survey_population", 0, own=records),
        stacked.estimated(f"Matched {population}", "matched_population", 0, own=records),
        stacked.estimated("Match rate (%)", "match_rate", 2, 100, own=records),
    ]
    return stacked.table("Coverage: what the survey found", caption, columns)


@exhibit("coverage-counts", Aspect.ONE_METHOD | Aspect.LEVEL | Aspect.MARGINS)
def counts_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    stacked = _Stacked.of(study, groupings, choices)
    columns, taken = [stacked.counted("Census count, C", "census")], []
    if study.spec.census.out_of_scope:
        columns.append(stacked.counted("Of which out of scope", "out_of_scope"))
    if study.rules_differ:
        columns.append(stacked.counted("Not data-defined", "not_data_defined"))
        taken.append(" − not data-defined")
    if "e" in study.samples:
        columns.append(stacked.estimated("Erroneous inclusions", "erroneous", 0))
        taken.append(" − erroneous inclusions")
    columns += [
        stacked.estimated("Omissions", "omissions", 0),
        stacked.estimated(f"Estimated true {study.spec.population}, N", "estimate", 0),
        stacked.estimated("Adjustment factor, N / C", "adjustment_factor", 4),
    ]
    caption = f"{method_in_words(stacked.fit)} N = C{''.join(taken)} + omissions."
    if study.spec.census.out_of_scope:
        caption += " Those out of scope are in both C and N, as counted."
    return stacked.table("Coverage: from the census count to the estimate", caption, columns)


@exhibit("coverage-rates", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS)
def rates_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    stacked, signed = _Stacked.of(study, groupings, choices), convention(study, choices.sign)
    columns = [
        stacked.estimated("Coverage (% of N)", "coverage_rate", 2),
        stacked.estimated("Omissions (% of N)", "omission_rate", 2),
        stacked.estimated(f"{signed.name} (% of N)", "undercount", 2, signed.factor),
        stacked.estimated("Gross error (% of N)", "gross_error_rate_of_estimate", 2),
    ]
    if "e" in study.samples:
        columns.append(stacked.estimated("Erroneous inclusions (% of C)", "erroneous_rate", 2))
    columns.append(stacked.estimated("Gross error (% of C)", "gross_error_rate", 2))
    caption = (
        f"{method_in_words(stacked.fit)} {signed.statement} Coverage is 100 less the omission rate, and gross error is "
        "omissions plus erroneous inclusions. Only rates with the same denominator can be compared."
    )
    return stacked.table("Coverage: rates", caption, columns)


@exhibit("mover-procedures", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL, shows=Shows.VARIANTS)
def procedures_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    fit, signed, scheme = Fit(study, choices), convention(study, choices.sign), replicates_of(study)
    parts = [totals_by_procedure(fit, grouping) for grouping in groupings]
    undercounts = {name: signed.factor * np.hstack([part[name].undercount for part in parts]) for name in parts[0]}
    columns = [
        Numbers(f"procedure-{name}", f"Procedure {name}", values[0], 2, scheme.standard_error(values))
        for name, values in undercounts.items()
    ]
    for first, second in itertools.combinations(undercounts, 2):
        gap = undercounts[second] - undercounts[first]
        key, clear = f"{second}-minus-{first}", stars(gap[0], scheme.margin(gap, choices.level), fit, groupings)
        columns.append(Numbers(key, f"{second} − {first}", gap[0], 2, scheme.standard_error(gap), clear))
    caption = (
        f"{fit.method.label}. {signed.statement} "
        f"{'; '.join(f'{name} uses {PROCEDURES[name]}' for name in undercounts)}. {_ERRORS} "
        f"A star marks a difference at the {100 * choices.level:g}% level."
    )
    labels = stacked_labels(study, [domains_of(study, grouping) for grouping in groupings])
    return Table(
        f"{signed.name} under each mover procedure",
        caption,
        (Text("group", "Group", labels), *columns),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        notices=(
            *totals_notices(*(totals for part in parts for totals in part.values())),
            *area_notices(fit, groupings),
        ),
        methods=(fit.method.subject,),
    )
