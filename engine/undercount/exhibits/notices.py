"""Gathering the notices that a figure or table passes on from the estimates that it shows."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from undercount.rates.movers import has_movers
from undercount.study.model import Study
from undercount.support.messages import Audience, Listing, Message, concerning, merged, note, warning
from undercount.totals.areas.own_figures import far_notices
from undercount.totals.areas.sample_sizes import without_sample_notices
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.margins.full import undercount_margins
from undercount.totals.methods import Method, compared
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.revision.corrections import CORRECTIONS
from undercount.totals.synthetic.rules import without_rule


def totals_notices(*every: Totals) -> list[Message]:
    """Why any of these totals is not estimable, and whatever else was noticed in making them."""
    return [message for totals in every for message in (*totals.faults, *totals.notices)]


def margin_notices(fit: Fit, groupings: Sequence[Grouping]) -> list[Message]:
    """What was noticed in making the full margins of these groups, if the fit asks for them."""
    if not fit.choices.margins:
        return []
    return [notice for grouping in groupings for notice in undercount_margins(fit, grouping).notices]


def fit_notices(fit: Fit, groupings: Sequence[Grouping]) -> list[Message]:
    """The notices of one method's totals and margins. The data-defined rule is left for the caption to state."""
    of_totals = without_rule(totals_notices(*map(fit.totals, groupings)))
    return [*of_totals, *margin_notices(fit, groupings), *area_notices(fit, groupings)]


def area_notices(fit: Fit, groupings: Sequence[Grouping]) -> list[Message]:
    """Which of these groupings' areas have no sample, and which have one that is far from their estimate."""
    return [notice for own in groupings for notice in (*without_sample_notices(fit, own), *far_notices(fit, own))]


def compared_notices(fits: Iterable[Fit], groupings: Sequence[Grouping]) -> list[Message]:
    """As `fit_notices`, for methods side by side. A notice of the totals names the methods that it concerns."""
    of_totals, of_margins = {}, []
    fits = list(fits)
    for fit in fits:
        of_totals[fit.method] = without_rule(totals_notices(*map(fit.totals, groupings)))
        of_margins += margin_notices(fit, groupings)
    return [*unlike(fits), *by_method(of_totals), *of_margins]


def unlike(fits: Collection[Fit]) -> list[Message]:
    """What methods that are set side by side do not share, since their difference is then not the methods' alone."""
    made_by: dict[tuple[str, ...], list[str]] = {}
    for name, (label, _) in CORRECTIONS.items():
        making = tuple(fit.method.label for fit in fits if name in fit.corrections)
        if name != "movers" and 0 < len(making) < len(fits):
            made_by.setdefault(making, []).append(label.lower())
    unshared = [
        note(
            "correction-not-shared",
            "Only {methods} {methods:corrects|correct} for {corrections}, so the other methods measure something else.",
            audience=Audience.READER,
            methods=Listing(methods),
            corrections=Listing(corrections),
        )
        for methods, corrections in made_by.items()
    ]
    procedures = {"C" if "movers" in fit.corrections else fit.procedure for fit in fits if has_movers(fit.study)}
    if len(procedures) > 1:
        unshared.append(
            note(
                "movers-not-shared",
                "Revision II has its own treatment of movers, and it is not the other methods' procedure.",
                audience=Audience.READER,
            )
        )
    return unshared


def by_method(notices: Mapping[Method, Iterable[Message]]) -> tuple[Message, ...]:
    """Each notice once, naming the methods that it concerns, unless it concerns all of several."""
    named = [notice for method, own in notices.items() for notice in concerning(method.subject, own)]
    return merged(named, among=[method.subject for method in notices])


def methods_left_out(study: Study, choices: Choices) -> list[Message]:
    """A warning that names the methods which were asked for and cannot be used, and the faults that say why."""
    usable, faults = usable_fits(study, choices)
    absent = [method.subject for method in compared(study, choices.methods) if method not in usable]
    if not absent:
        return []
    return [warning("method-left-out", "Left out, since the study cannot use it.").concerning(*absent), *faults]
