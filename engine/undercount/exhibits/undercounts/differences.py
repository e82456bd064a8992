"""Where the methods differ along a continuous covariate, a panel for each pair."""

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.by_group import is_sparse, undercounts
from undercount.study.model import Study
from undercount.study.space import Scale
from undercount.support.errors import refuse
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.domains import Grouping, domains_of
from undercount.totals.methods import method_named


@exhibit("profile-differences", Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL)
def differences_figure(study: Study, covariate: str, against: str, choices: Choices = DEFAULTS) -> Figure:
    """Each pair that the method `against` is in, on one scale."""
    if not isinstance(scale := study.space.axis(covariate), Scale):
        raise refuse(f"The study has no continuous covariate {covariate!r}.", "Choose another.")
    estimates, label = undercounts(study, [Grouping.of(covariate)], choices), method_named(against).label
    pairs = {name: values for name, values in estimates.differences.items() if label in name.split(" − ")}
    if not pairs:
        raise refuse(f"No other method on show can be set against {label}.", "Show more methods, or choose another.")
    x, sparse = scale.values[domains_of(study, Grouping.of(covariate)).codes[0]], is_sparse(study, covariate)
    ends = np.concatenate(
        [values[0] + side * estimates.margin(values) for values in pairs.values() for side in (-1, 1)]
    )
    reach = 1.1 * float(np.nanmax(np.abs([*ends, *(gap for values in pairs.values() for gap in values[0])]), initial=0))
    height, panels = Axis("Difference (points)", range=(-reach, reach) if reach else None, reference=0), []
    for name, values in pairs.items():
        gap, margin = values[0], estimates.margin(values)
        series = Series(
            "",
            PALETTE[0],
            "points" if sparse else "line",
            x,
            gap,
            gap - margin,
            gap + margin,
            support=estimates.support,
        )
        note = f"Clear of zero at {np.sum(np.abs(gap) > margin):,} of {np.isfinite(margin).sum():,} values"
        panels.append(Panel(Axis(study.label(covariate)), height, (series,), name, note))
    return Figure(
        f"Differences between methods by {study.label(covariate)}",
        f"Where the {estimates.confidence} interval clears zero, the two differ by more than sampling explains. "
        f"Each interval holds for one value alone, so chance clears some.{estimates.paired_rules}",
        tuple(panels),
        columns=2 if len(panels) == 4 else 3,
        methods=estimates.methods,
    )
