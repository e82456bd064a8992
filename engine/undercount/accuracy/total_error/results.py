"""Revision II's estimated biases in points of undercount, source by source."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from undercount.accuracy.total_error.factors import by_domain
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Message
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.methods import REVISION
from undercount.totals.results import frames
from undercount.totals.results.fit import fit, whole_if_possible
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of


@dataclass(frozen=True, eq=False)
class Biases:
    """Each with shape (rows, domains). A positive bias makes the undercount too high, and the sources add up."""

    totals: Totals
    sources: dict[str, Floats]
    target: Floats
    notices: tuple[Message, ...]


def biases_of(study: Study, grouping: Grouping, choices: Choices) -> Biases:
    rule, fixed = choices.rule, choices.fixed_correlation
    total_error = by_domain(study, grouping, rule, fixed=fixed)
    totals = fit(study, REVISION.name, fixed_correlation=fixed, area_effects=choices.area_effects).totals(
        grouping, rule
    )
    left, sources = totals, {}
    for source, bias in total_error.model.biases.items():
        after = replace(left, estimate=left.estimate - bias)
        sources[source], left = left.undercount - after.undercount, after
    return Biases(totals, sources, left.undercount, total_error.notices)


def errors_of(study: Study, source: str, values: Floats) -> Floats:
    """The ratio estimator's bias comes from the replicates, so it has no error of its own."""
    return np.full(values.shape[1], np.nan) if source == "ratio" else replicates_of(study).standard_error(values)


def biases_frame(study: Study, grouping: Grouping, choices: Choices) -> pd.DataFrame:
    biases = biases_of(study, grouping, choices)
    totals = biases.totals
    series = {"undercount": totals.undercount} | {
        f"bias_{source.replace('-', '_')}": bias for source, bias in biases.sources.items()
    }
    results = {"census": whole_if_possible(totals.census)}
    for name, values in (series | {"bias": totals.undercount - biases.target, "target": biases.target}).items():
        results |= {name: values[0], f"{name}_se": errors_of(study, name.removeprefix("bias_"), values)}
    keys = frames.key_columns(totals.domains.axes, totals.domains.codes)
    signed = [name for name in results if name != "census" and not name.endswith("_se")]
    return frames.frame(keys, with_sign(results, choices.sign, signed), [*totals.notices, *biases.notices])
