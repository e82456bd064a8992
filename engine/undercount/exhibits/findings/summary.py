"""All of a study's findings, in the order in which to read them, and what to warn their reader of."""

from collections.abc import Iterable

from undercount.exhibits.findings.adjusting import adjusting
from undercount.exhibits.findings.agreement import agreement
from undercount.exhibits.findings.areas import areas, measured_levels
from undercount.exhibits.findings.finding import Finding, in_words
from undercount.exhibits.findings.groups import groups
from undercount.exhibits.findings.result import result
from undercount.exhibits.overview.review import review
from undercount.study.model import Study
from undercount.support.messages import Message, warnings_among
from undercount.totals.choices import Choices
from undercount.totals.groups.area_tables import tabled_levels


def findings(study: Study, choices: Choices) -> list[Finding]:
    """`choices.method` leads. A page that wants to draw as it goes can call each part itself."""
    parts = [
        result(study, choices),
        groups(study, choices),
        *(areas(study, level, choices) for level in measured_levels(study, choices)),
        agreement(study, choices),
        *adjusting(study, choices),
    ]
    return [part for part in parts if part]


def unmeasured(study: Study, choices: Choices) -> str:
    """A sentence on the area levels of which nothing is claimed, if there are any."""
    measured = measured_levels(study, choices)
    several = [*(area.name for area in study.census.areas if len(area) > 1), *tabled_levels(study)]
    levels = [level for level in several if level not in measured]
    if not levels:
        return ""
    return (
        f"Nothing is claimed by {in_words([study.label(level) for level in levels])}: there is no measure of how "
        "far such an area differs from others of its make-up."
    )


def warnings_of(study: Study, made: Iterable[Finding]) -> tuple[Message, ...]:
    """Whatever may mean a wrong number, in the study's files and settings or in these findings, once each."""
    faults, notices = review(study, replicates=True)
    return warnings_among([*notices, *faults, *(notice for finding in made for notice in finding.table.notices)])
