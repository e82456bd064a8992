"""From the official estimate to the one that the list models start from."""

import numpy as np

from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.notices import fit_notices
from undercount.exhibits.registry import Shows, exhibit
from undercount.lists.survey.surveyed import pooled_cells
from undercount.rates.movers import has_movers
from undercount.study.model import Study
from undercount.support.arrays import divide
from undercount.support.errors import NotEstimableError
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.results.fit import Fit
from undercount.totals.synthetic.rules import rules_of


@exhibit("list-bridge", Aspect.ONE_METHOD, shows=Shows.VARIANTS)
def bridge_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    """Each row undoes one thing that the estimate does and the list models do not."""
    fit = Fit(study, choices)
    totals = fit.totals(Grouping())
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    steps = [("estimate", f"The {fit.method.label} estimate", totals.estimate[0, 0])]
    plain = fit.but(corrections=())
    if fit.corrections:
        steps.append(("corrections", "Without its corrections", plain.totals(Grouping()).estimate[0, 0]))
    if has_movers(study) and plain.procedure != "A":
        under_a = plain.but(movers="A").totals(Grouping())
        steps.append(("movers", "With movers treated by Procedure A", under_a.estimate[0, 0]))
    if outside := totals.domains.out_of_scope[0]:
        steps.append(("scope", "Without those who are out of scope", steps[-1][2] - outside))
    _, survey_only, census_only, both = pooled_cells(study)[0]
    pooled = divide(np.array((both + census_only) * (both + survey_only)), np.array(both))
    steps.append(("pooled", "With one rate for all groups, which is M_t", float(pooled)))
    codes, labels, values = zip(*steps, strict=True)
    return Table(
        "From the study's estimate to the list models'",
        "The list models start from the last row, so compare them with that and not with the first. "
        f"Each change depends on those before it.{rules_of(fit)}",
        (
            Text("step", "Step", list(labels), codes=list(codes)),
            Numbers("change", "Change", np.diff(values, prepend=np.nan), 0, missing=""),
            Numbers("estimate", f"Estimated {study.spec.population}", np.array(values), 0),
        ),
        notices=tuple(fit_notices(fit, [Grouping()])),
        methods=(fit.method.subject,),
    )
