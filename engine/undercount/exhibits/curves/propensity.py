"""The missing propensity of the E sample (the paper's Figure 3)."""

from dataclasses import replace

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.exhibits.curves.view import CurveView, along_axis, stretches
from undercount.exhibits.registry import exhibit
from undercount.rates import pooling, slices
from undercount.rates.local.estimator import resolved_rate
from undercount.study.model import Study
from undercount.study.space import size_of, split
from undercount.support.arrays import add_up
from undercount.support.errors import refuse
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.methods import LOCAL
from undercount.totals.results.fit import Fit

MOST_LINES = len(PALETTE) - 1


def extra_labels(study: Study) -> dict[int, str]:
    """The combinations of the extra covariates that the E sample holds, those with most unresolved weight first."""

    def find() -> dict[int, str]:
        sample = study.samples["e"]
        if not sample.extras:
            return {}
        held = np.unique(sample.sums.extra)
        held = held[np.argsort(-add_up(sample.sums.extra, sample.sums.unresolved, size_of(sample.extras))[held])]
        codes = zip(*split(held, sample.extras), strict=True)
        return {
            int(extra): ", ".join(
                f"{study.label(f.name)} {f.text(level)}" for f, level in zip(sample.extras, code, strict=True)
            )
            for extra, code in zip(held, codes, strict=True)
        }

    return study.lifetime_cached("extra labels", find)


@exhibit("propensity", Aspect.BANDWIDTHS)
def propensity_figure(
    study: Study, view: CurveView, extras: tuple[str, ...] = (), choices: Choices = DEFAULTS
) -> Figure:
    """`extras` are among `extra_labels`."""
    replace(view, quantity="correct_rate").samples(study)
    if missing := set(extras) - set(extra_labels(study).values()):
        raise refuse(f"The E sample has no {min(missing)}.", "Choose the levels again.")
    bandwidths = Fit(study, choices).bandwidths("e")
    lines = [pooling.line(study, section) for section in view.slices(study)]
    points = np.unique(np.concatenate([line.points for line in lines]))
    chosen = np.array(sorted(extra for extra, label in extra_labels(study).items() if label in extras), np.int64)
    overall = resolved_rate(study, "e", bandwidths, points, extras=False)
    sites = (chosen[:, None] * study.space.size + points).ravel()
    by_extra = resolved_rate(study, "e", bandwidths, sites, extras=True).reshape(len(chosen), len(points))
    # A line's key is its value of `extras`, which is made of the study's own names.
    keys = ["all-records", *(extra_labels(study)[extra] for extra in chosen)]
    names = ["All records", *keys[1:]]
    panels = [
        Panel(
            along_axis(study, view),
            Axis("Share resolved"),
            tuple(
                Series(
                    key,
                    name,
                    style,
                    "line",
                    line.x,
                    line.pooled(rates[np.searchsorted(points, line.points)]),
                    support=slices.nearby(study, "e", replace(section, extra=extra), line.x),
                )
                for key, name, style, rates, extra in zip(
                    keys, names, PALETTE, [overall, *by_extra], [None, *chosen.tolist()], strict=False
                )
            ),
            label,
            faded=stretches(line.x, slices.nearby(study, "e", section, line.x) < slices.THIN_RECORDS),
        )
        for section, label, line in zip(view.slices(study), view.labels(study), lines, strict=True)
    ]
    caption = (
        "The chance that an E-sample record's status is resolved, smoothed with the E sample's bandwidths. "
        "Where a line is low, more of the correct-enumeration rate is imputed."
    )
    return Figure("Missing propensity of the E sample", caption, tuple(panels), columns=2, methods=(LOCAL.subject,))
