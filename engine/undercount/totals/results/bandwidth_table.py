"""The cross-validated bandwidths as a table."""

from typing import Any

import numpy as np
import pandas as pd

from undercount.rates.local import crossval
from undercount.rates.local.bandwidths import every_factor, factors_of, lambdas_by_name
from undercount.rates.movers import sampled_under
from undercount.study.model import Study
from undercount.study.narrowing import narrowed
from undercount.study.space import split
from undercount.study.spec.document import Which
from undercount.support.arrays import Ints
from undercount.support.messages import Message, note
from undercount.totals.results import frames


def cells_in_use(study: Study) -> Ints:
    """The cells that the census or a sample has records in."""
    points = [study.counts(study.census).point, *(sample.sums.point for sample in study.samples.values())]
    return study.lifetime_cached("cells in use", lambda: np.unique(np.concatenate(points) // study.space.cell_size))


def bandwidths(study: Study) -> pd.DataFrame:
    """A row a sample and cell. With two continuous covariates, `h` is the first one's and `h_NAME` the second's."""
    space, cells = study.space, cells_in_use(study)
    chosen = {which: crossval.select(sampled_under(study, which), which).bandwidths for which in study.samples}
    results: dict[str, Any] = {"sample": np.repeat(list(chosen), len(cells)), "h": np.nan}
    for place, scale in enumerate(space.scales):
        results[f"h_{scale.name}" if place else "h"] = np.concatenate([own.h[cells, place] for own in chosen.values()])
    for factor in every_factor(study):
        values = [lambdas_by_name(study, which, own).get(factor.name, np.nan) for which, own in chosen.items()]
        results[f"lambda_{factor.name}"] = np.repeat(values, len(cells))
    keys = frames.key_columns(space.factors, split(np.tile(cells, len(chosen)), space.factors))
    table = frames.frame(keys, results, [notice for which in chosen for notice in selection_notices(study, which)])
    table.insert(0, "sample", table.pop("sample"))
    return table


def selection_notices(study: Study, which: Which) -> list[Message]:
    """What is worth knowing of the bandwidths that cross-validation chose for a sample."""
    study = narrowed(sampled_under(study, which), which).study
    selection, cells, name = crossval.select(study, which), cells_in_use(study), study.samples[which].name
    notices = []
    if pooled := selection.pooled[cells].sum():
        notices.append(
            note(
                "pooled-bandwidths",
                "{sample}: {thin:# cell|# cells} of {cells:,} too thin for an h of their own took the pooled h.",
                sample=name,
                thin=pooled,
                cells=len(cells),
            )
        )
    for place, scale in enumerate(study.space.scales):
        if flat := (selection.bandwidths.h[cells, place] >= crossval.SMOOTHED_OUT * scale.span).sum():
            notices.append(
                note(
                    "scale-smoothed-out",
                    "{sample}: {covariate} is smoothed out in {flat:# cell|# cells} of {cells:,}. There h is more than "
                    "twice its whole range, because the data show no pattern along it, and the curve is nearly flat.",
                    sample=name,
                    covariate=scale.name,
                    flat=flat,
                    cells=len(cells),
                )
            )
    for factor, lam in zip(factors_of(study, which), selection.bandwidths.lam, strict=True):
        if len(factor) > 1 and lam <= 1.001 / len(factor):
            notices.append(
                note(
                    "factor-smoothed-out",
                    "{sample}: {covariate} is smoothed out. λ is at its least, so its levels are pooled.",
                    sample=name,
                    covariate=factor.name,
                )
            )
    return notices
