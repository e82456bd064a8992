"""The methods compared by their error on clusters that they never saw."""

import numpy as np

from undercount.accuracy.holdout import BASELINE, held_out
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.registry import exhibit
from undercount.study.model import RATE_NAMES, SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import divide
from undercount.support.messages import note
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.methods import compared
from undercount.variance.replicates import replicates_of


@exhibit("out-of-sample", Aspect.COMPARISON | Aspect.RATES | Aspect.LEVEL)
def comparison_table(study: Study, which: Which, choices: Choices = DEFAULTS) -> Table:
    methods = [method for method in compared(study, choices.methods) if not method.revises]
    scored, scheme = held_out(study, which, methods, choices.movers), replicates_of(study)
    names = {method.name: method.label for method in methods} | {BASELINE: "One overall rate"}
    errors = np.hstack([scored.errors[method] for method in names])
    best = int(errors[0].argmin())
    gain = 100 * (1 - divide(errors, errors[:, -1:]))
    behind = gain[:, [best]] - gain
    clear = behind[0] > scheme.margin(behind, choices.level)
    labels = list(names.values())
    close = [label for place, label in enumerate(labels) if place != best and not clear[place]]
    verdict = f"{labels[best]} predicts best" + (
        f", but not clearly better than {' or '.join(close)}." if close else ", clearly ahead of the rest."
    )
    caption = (
        f"The clusters were split into {scored.folds} folds of whole jackknife groups, and each fold's "
        "statuses predicted from the others, with bandwidths chosen anew. A star marks a method behind the best at "
        f"the {100 * choices.level:g}% level. Predicting single records well does not by itself make group totals "
        f"unbiased."
    )
    columns = (
        Text("method", "Method", labels),
        Numbers("mean-squared-error", "Mean squared error", errors[0], 6),
        Numbers("gain", "Better than one overall rate (%)", gain[0], 3, scheme.standard_error(gain)),
        Numbers("behind", "Behind the best (points)", behind[0], 3, scheme.standard_error(behind), clear),
    )
    notices = tuple(
        note(
            "records-not-predicted",
            "{method} could not predict {count:# record|# records}, which were scored against the overall rate.",
            method=names[method],
            count=count,
        )
        for method, count in scored.unpredicted.items()
        if count
    )
    title = f"Out-of-sample error: the {RATE_NAMES[which]} ({SAMPLE_NAMES[which]})"
    subjects = tuple(method.subject for method in methods)
    return Table(title, caption, columns, finding=verdict, methods=subjects, notices=notices)
