"""The usual estimator beside the two others of Chen, Tang and Mule: (10.1) and (2.2)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits import other_estimates
from undercount.exhibits.notices import by_method, compared_notices, methods_left_out, totals_notices
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.by_group import Undercounts, undercounts
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Subject, concerning
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.methods import LOCAL
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.synthetic.esample import e_sample_totals
from undercount.totals.synthetic.rules import without_rule
from undercount.totals.synthetic.two_way import two_way_totals

_ALONE = Subject("e-sample-only", "E sample only")


@exhibit(
    "cross-check", Aspect.BANDWIDTHS | Aspect.RATES | Aspect.SIGN | Aspect.LEVEL, shows=other_estimates.CROSS_CHECK
)
def cross_check_table(
    study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS, ratio_adjusted: bool = False
) -> Table:
    """Local P-S beside the E-sample-only estimator (10.1)."""
    estimates = undercounts(study, groupings, replace(choices, methods=(LOCAL.name,)))
    fit = Fit(study, choices).but(corrections=())
    plain = [e_sample_totals(fit, grouping) for grouping in groupings]
    adjusted = [e_sample_totals(fit, grouping, True) for grouping in groupings] if ratio_adjusted else []
    alone, local = _percent(estimates, plain), _percent(estimates, [*map(fit.totals, groupings)])
    columns = [
        replace(estimates.column(LOCAL.name, LOCAL.label, local), marked=None),
        replace(estimates.column(_ALONE.key, _ALONE.label, alone), marked=None),
        estimates.column("difference", "Difference", alone - local),
    ]
    caption = (
        f"{estimates.sign.statement} "
        "The second estimator sums over the weighted E sample instead of the census, so it is "
        f"far noisier. A star marks a difference at the {100 * choices.level:g}% level: a reason to check the weights."
    )
    if adjusted:
        columns.append(
            replace(estimates.column("ratio-adjusted", "Ratio-adjusted", _percent(estimates, adjusted)), marked=None)
        )
        caption += " The last column scales it in each group by the data-defined census over the weighted E sample."
    return Table(
        "E-sample-only cross-check",
        caption,
        (Text("group", "Group", estimates.labels), *columns),
        estimates.support,
        methods=(LOCAL.subject,),
        notices=(
            *concerning(_ALONE, without_rule(totals_notices(*plain, *adjusted))),
            *compared_notices([fit.but(method=LOCAL.name)], groupings),
        ),
    )


@exhibit(
    "two-way",
    Aspect.COMPARISON | Aspect.BANDWIDTHS | Aspect.RATES | Aspect.SIGN | Aspect.LEVEL,
    shows=other_estimates.CROSS_CHECK,
)
def two_way_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    plain = replace(choices, corrections=())
    fits = {method: fit for method, fit in usable_fits(study, plain)[0].items() if not method.revises}
    estimates = undercounts(study, groupings, plain)
    columns: list[Text | Numbers] = [Text("group", "Group", estimates.labels)]
    notices = {}
    for method, fit in fits.items():
        totals = [two_way_totals(fit, grouping) for grouping in groupings]
        both_ways = _percent(estimates, totals)
        columns.append(
            replace(estimates.column(f"{method.name}-two-way", f"{method.label}, two-way", both_ways), marked=None)
        )
        gap = both_ways - estimates.undercount[method]
        columns.append(estimates.column(f"{method.name}-difference", f"{method.label}, less one-way", gap))
        notices[method] = without_rule(totals_notices(*totals, *map(fit.totals, groupings)))
    caption = (
        f"{estimates.sign.statement} Equation 2.2 sums over everyone in the census or the survey, by the chance of "
        f"being in either. A star marks a difference from the usual estimator at the {100 * choices.level:g}% level."
    )
    return Table(
        "Two-way cross-check",
        caption,
        tuple(columns),
        estimates.support,
        methods=tuple(method.subject for method in fits),
        notices=(*methods_left_out(study, plain), *by_method(notices)),
    )


def _percent(estimates: Undercounts, totals: Sequence[Totals]) -> Floats:
    return estimates.sign.factor * np.hstack([total.undercount for total in totals])
