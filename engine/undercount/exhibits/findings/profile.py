"""The lead method's undercount along a continuous covariate."""

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.exhibits.findings.finding import full_margin_of, lead_fit
from undercount.exhibits.margins import confidence
from undercount.exhibits.notices import fit_notices
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.along import is_sparse, scale_named
from undercount.study.model import Study
from undercount.support.arrays import add_up, divide
from undercount.totals.choices import Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.margins.full import undercount_margins
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of

_BANDS = 12


@exhibit("lead-profile", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL)
def profile_figure(study: Study, covariate: str, choices: Choices) -> Figure:
    """A curve, or if the values are too sparse for one, points for bands with about equal census counts."""
    scale = scale_named(study, covariate)
    fit, signed, grouping = lead_fit(study, choices), convention(study, choices.sign), Grouping.of(covariate)
    single, sparse = domains_of(study, grouping), is_sparse(study, covariate)
    x, counts = scale.values[single.codes[0]], single.total("total")
    caption = f"The {'lines are' if sparse else 'band is'} the full {confidence(choices)} margin at each point."
    if sparse and not scale.binned and len(x) > _BANDS:
        starts = np.searchsorted(np.cumsum(counts), counts.sum() * np.arange(1, _BANDS) / _BANDS)
        cuts = np.unique(x[starts[starts > 0]])
        grouping, band = Grouping.of(covariate, {covariate: cuts.tolist()}), np.searchsorted(cuts, x, side="right")
        x = divide(add_up(band, x * counts, len(cuts) + 1), add_up(band, counts, len(cuts) + 1))
        caption += f" Single values are too sparse for a curve, so they are pooled into {len(x)} bands."
    value, margin = (
        signed.factor * fit.totals(grouping).undercount[0],
        full_margin_of(undercount_margins(fit, grouping)),
    )
    series = Series(
        "estimate",
        "",
        fit.method.style,
        "points" if sparse else "line",
        x,
        value,
        value - margin,
        value + margin,
        support=support(study, grouping),
    )
    return Figure(
        f"{signed.name} by {study.label(covariate)}",
        f"{fit.method.label}. {caption}{rules_of(fit)}",
        (Panel(Axis(study.label(covariate)), Axis(f"{signed.name} (%)", reference=0), (series,)),),
        notices=tuple(fit_notices(fit, [grouping])),
        methods=(fit.method.subject,),
    )
