"""The coverage table: the survey's counts, the census's errors, and their rates, for any grouping."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from undercount.rates.movers import allowed, has_movers, tally
from undercount.study.spec.sections import Movers
from undercount.support.arrays import Floats, divide
from undercount.support.errors import NotEstimableError
from undercount.support.messages import Audience, Listing, Message, note
from undercount.totals.areas.components import Components, components_of
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals, first_names
from undercount.totals.margins.full import Margins, component_margins, population_margins, undercount_margins
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.results.survey import STATUSES, Surveyed, not_carried, surveyed
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of

NO_E_SAMPLE = note(
    "erroneous-unmeasured",
    "With no E sample, erroneous enumerations are not measured: all data-defined records count as correct.",
    audience=Audience.READER,
)
_COUNTED = ("census", "not_data_defined", "out_of_scope")  # and so without a standard error
# The figures that the method estimates, as against those of a group's own sample.
ESTIMATED: dict[str, Callable[[Components], Floats]] = {
    "erroneous": lambda parts: parts.erroneous,
    "omissions": lambda parts: parts.count("omissions"),
    "estimate": lambda parts: parts.totals.estimate,
    "undercount": lambda parts: parts.totals.undercount,
    "adjustment_factor": lambda parts: divide(parts.totals.estimate, parts.totals.census),
    "coverage_rate": lambda parts: 100 - parts.percent("omissions"),
    "omission_rate": lambda parts: parts.percent("omissions"),
    "erroneous_rate": lambda parts: parts.percent("erroneous"),
    "gross_error_rate": lambda parts: parts.percent("gross_error"),
    "gross_error_rate_of_estimate": lambda parts: divide(100 * parts.count("gross_error"), parts.totals.estimate),
}


@dataclass(frozen=True, eq=False)
class Coverage:
    """`values` are (rows, domains), under the names of the command's columns and in their order."""

    totals: Totals
    survey: Surveyed
    procedure: Movers
    values: dict[str, Floats]
    notices: tuple[Message, ...]


def method_in_words(fit: Fit) -> str:
    """For a caption: the method, and its mover procedure if there are movers for it to treat."""
    treats_movers = has_movers(fit.study) and not fit.method.revises
    return f"{fit.method.label}, Procedure {fit.procedure}." if treats_movers else f"{fit.method.label}."


def coverage_of(fit: Fit, grouping: Grouping) -> Coverage:
    """The survey's side is each group's own sample. The census's side and the estimate are the method's."""
    study, parts = fit.study, components_of(fit, grouping)
    totals, survey = parts.totals, surveyed(study, grouping)
    procedure: Movers = "C" if "movers" in fit.corrections and "C" in allowed(study) else fit.procedure
    census = np.broadcast_to(totals.census, totals.estimate.shape)
    values = {f"{status}s": survey.persons[status] for status in STATUSES}
    values |= {f"matched_{status}s": survey.matched[status] for status in STATUSES}
    estimated = [(name, figure(parts)) for name, figure in ESTIMATED.items()]
    values |= {"match_rate": survey.match_rate(procedure), "census": census, **dict(estimated[:5])}
    values |= {
        "survey_population": survey.population(procedure),
        "matched_population": survey.matched_population(procedure),
        "not_data_defined": parts.count("not_data_defined"),
        "out_of_scope": np.broadcast_to(totals.domains.out_of_scope, census.shape),
        **dict(estimated[5:]),
    }
    notices = list(totals.notices)
    if lacking := not_carried(study, grouping):
        notices.append(
            note(
                "survey-lacks-groups",
                "{file} does not say which {columns} a record is in, so the survey's own counts and match rate are "
                "blank there.",
                file=study.samples["p"].file,
                columns=Listing(lacking),
            )
        )
    elif (unknown := np.isnan(values["match_rate"][0])).any():
        notices.append(
            note(
                "no-own-match-rate",
                "The survey has no match rate of its own for {groups}: its sample there lacks the records that "
                "Procedure {procedure} needs.",
                groups=first_names(unknown, totals.domains.name),
                procedure=procedure,
            )
        )
    if tally(study, "inmover").records and "B" not in allowed(study):
        notices.append(
            note(
                "inmovers-not-searched",
                "No inmover is matched, so they are taken as not searched for and their matches are blank.",
            )
        )
    if "e" not in study.samples:
        notices.append(NO_E_SAMPLE)
    return Coverage(totals, survey, procedure, values, tuple(notices))


def coverage_margins(fit: Fit, grouping: Grouping, name: str) -> Margins:
    """Of one of `ESTIMATED`."""
    if name == "estimate":
        return population_margins(fit, grouping)
    if name == "undercount":
        return undercount_margins(fit, grouping)
    return component_margins(fit, grouping, ESTIMATED[name])


def coverage(
    fit: Fit,
    by: str | Sequence[str] | None = None,
    *,
    breaks: Mapping[str, Sequence[float]] | None = None,
    **choices: Any,
) -> pd.DataFrame:
    """The coverage table, with a row for each group. The standard errors follow the figures, as `NAME_se`.

    With `margins`, the full margins follow those, as `NAME_margin`.
    """
    fit = fit.given(choices)
    table, error = coverage_of(fit, Grouping.of(by, breaks)), replicates_of(fit.study).standard_error
    if table.totals.faults:
        raise NotEstimableError(*table.totals.faults)
    results: dict[str, Any] = {
        name: whole_if_possible(values[0]) if name in _COUNTED else values[0] for name, values in table.values.items()
    }
    for name, values in table.values.items():
        if name not in _COUNTED:
            results["se" if name == "estimate" else f"{name}_se"] = error(values)
    domains, notices = table.totals.domains, list(table.notices)
    if fit.choices.margins:
        margins = {name: coverage_margins(fit, Grouping.of(by, breaks), name) for name in ESTIMATED}
        results |= {f"{name}_margin": own.margin for name, own in margins.items()}
        notices += margins["undercount"].notices
    return frames.frame(frames.key_columns(domains.axes, domains.codes), with_sign(results, fit.choices.sign), notices)
