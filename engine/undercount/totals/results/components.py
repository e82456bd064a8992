"""The components of coverage, as a table."""

from functools import partial

import pandas as pd

from undercount.support.errors import NotEstimableError
from undercount.totals.areas.components import Components, components_of
from undercount.totals.groups.domains import Grouping
from undercount.totals.margins.full import component_margins, population_margins, undercount_margins
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of

COMPONENTS = {
    "correct": "Correct",
    "erroneous": "Erroneous",
    "not_data_defined": "Not data-defined",
    "omissions": "Omissions",
    "gross_error": "Gross error",
}
ESTIMATED = [name for name in COMPONENTS if name != "not_data_defined"]  # which is counted


def components_frame(fit: Fit, grouping: Grouping) -> pd.DataFrame:
    components, error = components_of(fit, grouping), replicates_of(fit.study).standard_error
    totals = components.totals
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    series = {"estimate": totals.estimate, "undercount": totals.undercount}
    for name, count in components.counts.items():
        series |= {name: count, f"{name}_percent": components.percent(name)}
    results = {"census": whole_if_possible(totals.census)}
    for name, values in series.items():
        results |= {name: values[0], "se" if name == "estimate" else f"{name}_se": error(values)}
    if fit.study.spec.census.out_of_scope:
        results["out_of_scope"] = whole_if_possible(totals.domains.out_of_scope)
    notices = list(totals.notices)
    if fit.choices.margins:
        margins = {"estimate": population_margins(fit, grouping), "undercount": undercount_margins(fit, grouping)}
        for name in ESTIMATED:
            margins[name] = component_margins(fit, grouping, partial(Components.count, name=name))
            margins[f"{name}_percent"] = component_margins(fit, grouping, partial(Components.percent, name=name))
        results |= {f"{name}_margin": own.margin for name, own in margins.items()}
        notices += margins["undercount"].notices
    return frames.frame(
        frames.key_columns(totals.domains.axes, totals.domains.codes),
        with_sign(results, fit.choices.sign),
        notices,
    )
