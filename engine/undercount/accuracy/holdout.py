"""Which method predicts best: the error on whole groups of clusters that the fit never saw.

Everything is done again in each fold, the choice of bandwidths included. Bandwidths chosen on all the data would
flatter local post-stratification, which has one for every cell.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from undercount.rates.movers import sampled_under
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.study.spec.sections import Movers
from undercount.support import progress
from undercount.support.arrays import Floats, add_up, divide
from undercount.support.errors import refuse
from undercount.totals.methods import Method
from undercount.totals.results.fit import fit
from undercount.variance.replicates import dense, replicates_of

FOLDS = 5
BASELINE = "overall"  # one rate for every record


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Mean squared errors of the resolved statuses, by method, with a row a replicate."""

    errors: dict[str, Floats]
    unpredicted: dict[str, float]  # records that the method could not predict, scored against the overall rate
    folds: int


def held_out(study: Study, which: Which, methods: Sequence[Method], movers: Movers | None = None) -> HeldOut:
    study = sampled_under(study, which, movers)
    folds = min(FOLDS, study.groups)
    if folds < 2:
        raise refuse("With a single cluster there is nothing to leave out.", "Check the cluster column.")
    name = "-".join(["held-out", which, *(method.name for method in methods)])
    predictions = study.disk_cached(name, lambda: _predict(study, which, folds, methods))

    def score() -> HeldOut:
        records = study.samples[which].records
        records = records.where(~np.isnan(records.status))
        place, weight = (study.dealt(records) % folds, study.locate(records.point)), records.weight * records.n
        scheme, errors, unpredicted = replicates_of(study), {}, {}
        overall = predictions[BASELINE][place]
        for method, rates in predictions.items():
            missing = np.isnan(rates[place])
            squares = weight * (records.status - np.where(missing, overall, rates[place])) ** 2
            sums = scheme.sums(records.units, np.zeros_like(records.group), [squares, weight], 1)
            errors[method], unpredicted[method] = divide(*dense(sums, scheme.rows)), float(records.n[missing].sum())
        return HeldOut(errors, unpredicted, folds)

    return study.memory_cached((name, "scored"), score)


def _predict(study: Study, which: Which, folds: int, methods: Sequence[Method]) -> Mapping[str, Floats]:
    predictions = {method.name: np.empty((folds, len(study.points))) for method in methods}
    predictions[BASELINE] = np.empty((folds, len(study.points)))
    sums = study.samples[which].sums
    resolved, success = (add_up(study.dealt(sums) % folds, part, folds) for part in (sums.resolved, sums.success))
    if np.count_nonzero(resolved) < 2:
        raise refuse("All resolved records fall in one fold, so none can be predicted.", "Check the cluster column.")
    for fold in range(folds):
        label = f"Refitting every method without fold {fold + 1} of {folds} of the {study.samples[which].name}"
        with progress.step(label, fold / folds, (fold + 1) / folds):
            rest = study.without_groups(np.arange(fold, study.groups, folds))
            for method in methods:
                predictions[method.name][fold] = fit(rest, method.name).rates(which, False).values[0]
            predictions[BASELINE][fold] = (success.sum() - success[fold]) / (resolved.sum() - resolved[fold])
    return predictions
