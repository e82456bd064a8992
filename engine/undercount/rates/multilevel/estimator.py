"""The multilevel model's rates: imputing, fitting, one step for each replicate, and the model's own error."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import scipy
from scipy import sparse

from undercount.rates.multilevel.heaping import heaped_scales, heaping_notice, heaping_terms
from undercount.rates.multilevel.misfit import misfit_of
from undercount.rates.multilevel.penalised import Fitted, Model, fitted
from undercount.rates.multilevel.terms import MOST_COEFFICIENTS, effects, terms_of
from undercount.rates.result import ModelError, Rates, gaps_by_cell
from undercount.rates.slices import record_weights
from undercount.study.model import Study
from undercount.study.space import Scale
from undercount.study.spec.document import Which
from undercount.support import progress
from undercount.support.arrays import Floats, add_up, add_up_rows, divide
from undercount.support.errors import counted
from undercount.support.messages import Listing, Message, fault, note, warning
from undercount.support.threads import one_blas_thread
from undercount.variance.replicates import Sums, dense, replicates_of


def multilevel_rates(study: Study, which: Which, replicates: bool) -> Rates:
    def compute() -> Rates:
        sample = study.samples[which]
        name = f"multilevel-{which}-{'replicates' if replicates else 'sample'}"
        kept = study.disk_cached(name, lambda: _fit_all(study, which, replicates))
        if "logits" not in kept:
            return _without_variation(study, which, replicates_of(study).rows if replicates else 1)
        heaped = list(itertools.compress(study.space.scales, kept["heaped"]))
        model, left_out = model_of(study, which, heaped)
        rates, heaping = scipy.special.expit(kept["logits"]), tuple(heaping_notice(which, scale) for scale in heaped)
        notices = _unsampled_levels(study, which)
        if left_out:
            notices.append(
                note(
                    "multilevel-terms-left-out",
                    "To stay within {most:,} coefficients, the {sample}'s multilevel model leaves out {terms}.",
                    most=MOST_COEFFICIENTS,
                    sample=sample.name,
                    terms=Listing(left_out, 6, "; "),
                )
            )
        error = None
        if replicates:
            error = ModelError(model.matrix, kept["covariances"], kept["variances"], kept["misfit"], heaping)
        return Rates(rates, (), (*notices, *heaping), error)

    return study.memory_cached(("multilevel", which, replicates), compute)


def model_of(study: Study, which: Which, heaped: Sequence[Scale] = ()) -> tuple[Model, list[str]]:
    """With a row for each of `Study.points`, and effects for the single values of the `heaped` covariates."""

    def build() -> tuple[Model, list[str]]:
        sums = study.samples[which].sums
        held = (study.census_count > 0) | (study.spread(sums.point, sums.resolved + sums.unresolved) > 0)
        terms, left_out = terms_of(study, held)
        for scale in heaped:
            terms += heaping_terms(scale, study.space.codes(study.points)[scale.name])
        return Model(terms), left_out

    return study.memory_cached(("multilevel terms", which, *(scale.name for scale in heaped)), build)


def _fit_all(study: Study, which: Which, replicates: bool) -> Mapping[str, Floats]:
    sums, model = study.samples[which].sums, model_of(study, which)[0]
    if not 0 < sums.success.sum() < sums.resolved.sum() * (1 - 1e-12):
        return {}
    rows = replicates_of(study).rows if replicates else 1
    with one_blas_thread():
        successes, trials, fit = _counts_and_fit(study, which, rows)
        if heaped := heaped_scales(study, which, model, fit, successes[0], trials[0]):
            model = model_of(study, which, heaped)[0]
            successes, trials, fit = _counts_and_fit(study, which, rows, heaped)
        sampled = np.flatnonzero(trials[0] > 0)
        own, successes, trials = model.take(sampled), successes[:, sampled], trials[:, sampled]
        residuals = successes - trials * scipy.special.expit(own.matrix @ fit.coefficients)
        logits = np.ascontiguousarray((model.matrix @ _stepped(study, fit, residuals @ own.matrix).T).T)
        kept = {"logits": logits, "heaped": np.array([scale in heaped for scale in study.space.scales], float)}
        if not replicates:
            return kept
        covariances = np.array([fit.inverse @ model.penalty(fit.weights) @ fit.inverse, fit.inverse])
        variances = np.array([ModelError.of_sums(model.matrix, covariance) for covariance in covariances])
    misfit = misfit_of(study, sampled, residuals[0], trials[0] * _spread(logits[0, sampled]), variances[1, sampled])
    return kept | {"covariances": covariances, "variances": variances, "misfit": misfit}


def _counts_and_fit(
    study: Study, which: Which, rows: int, heaped: Sequence[Scale] = ()
) -> tuple[Floats, Floats, Fitted]:
    label = f"Fitting the {study.samples[which].name}'s multilevel model"
    with progress.step(label, 0, 0.6):
        successes, trials, start = effective_counts(study, which, rows, heaped)
    sampled = np.flatnonzero(trials[0] > 0)
    with progress.step(label, 0.6, 1):
        fit = fitted(model_of(study, which, heaped)[0].take(sampled), successes[0, sampled], trials[0, sampled], start)
    return successes, trials, fit


def _spread(logits: Floats) -> Floats:
    return np.asarray(scipy.special.expit(logits) * scipy.special.expit(-logits))


def _stepped(study: Study, fit: Fitted, scores: Floats) -> Floats:
    """Each replicate's coefficients, one Newton step from the full sample's. Its row of `scores` is X'(y − μ)."""
    inflation = replicates_of(study).inflation[: len(scores), None]
    return np.asarray(fit.coefficients + (inflation * scores - scores[0]) @ fit.inverse)


def effective_counts(
    study: Study, which: Which, rows: int, heaped: Sequence[Scale] = ()
) -> tuple[Floats, Floats, Fitted | None]:
    """Effective successes and trials at each point, (rows, points), after imputation; and the fit that imputed.

    Weights are rescaled in each cell to add up to its effective number of resolved records. Where the imputation cells
    say nothing that the covariates do not, imputing from the model would only give the model back, so it is skipped.
    """
    sample, scheme, points = study.samples[which], replicates_of(study), len(study.points)
    sums, cell = sample.sums, study.points // study.space.cell_size
    point, scale = study.locate(sums.point), 1 / record_weights(study, which)[cell]
    successes, resolved, unresolved = dense(
        scheme.sums(sums.units, point, [sums.success, sums.resolved, sums.unresolved], points), rows
    )
    sites, site = np.unique(point * len(sample.imputation_cells) + sums.imputation, return_inverse=True)
    home, imputation = np.divmod(sites, len(sample.imputation_cells))
    if not sums.unresolved.any() or len(np.unique(home)) == len(home):
        return successes * scale, resolved * scale, None
    every = np.ones(len(sites), bool)
    model = Model(
        [*model_of(study, which, heaped)[0].take(home).terms, effects("imputation cells", [imputation], every)]
    )
    counts = scheme.sums(sums.units, site, [sums.success * scale[point], sums.resolved * scale[point]], len(sites))
    fit = fitted(model, counts.full[0], counts.full[1])
    coefficients = _stepped(study, fit, _scores(model, fit, counts, rows))
    some = sums.unresolved > 0
    needy, place = np.unique(site[some], return_inverse=True)
    waiting = dense(scheme.sums(sums.units.at(some), place, [sums.unresolved[some]], len(needy)), rows)[0]
    imputed = waiting * scipy.special.expit(model.matrix[needy] @ coefficients.T).T
    successes += add_up_rows(home[needy], imputed, points)
    known, whole = (add_up(cell, part[0], study.space.cells) for part in (resolved, resolved + unresolved))
    share = np.where(known > 0, divide(known, whole), known.sum() / whole.sum())[cell]
    return successes * scale * share, (resolved + unresolved) * scale * share, fit


def _scores(model: Model, fit: Fitted, counts: Sums, rows: int) -> Floats:
    """X'(y − μ) in each replicate, from the entries that it changes."""
    rates, stop = scipy.special.expit(model.matrix @ fit.coefficients), counts.starts[rows]
    residuals, entry = counts.full[0] - counts.full[1] * rates, counts.entry[:stop]
    changes = counts.values[0, :stop] - counts.values[1, :stop] * rates[entry] - residuals[entry]
    changed = sparse.csr_array((changes, entry, counts.starts[: rows + 1]), (rows, len(rates)))
    return np.asarray(residuals @ model.matrix + (changed @ model.matrix).toarray())


def _without_variation(study: Study, which: Which, rows: int) -> Rates:
    """Every resolved status is the same, so there is nothing to model."""
    sample, everywhere = study.samples[which], np.ones(len(study.points), bool)
    rate = float(sample.sums.success.any())
    cause = fault(
        "no-match-at-all", "The P sample ({file}) has no match.", remedy="Check its statuses.", file=sample.file
    )
    gaps = gaps_by_cell(study, everywhere & (which == "p" and not rate), cause)
    return Rates(np.full((rows, len(study.points)), rate), gaps)


def _unsampled_levels(study: Study, which: Which) -> list[Message]:
    sample, codes, warnings = study.samples[which], study.space.codes(study.points), list[Message]()
    evidence = study.spread(sample.sums.point, sample.sums.success if which == "p" else sample.sums.resolved)
    for factor in study.space.factors:
        census, known = (add_up(codes[factor.name], part, len(factor)) for part in (study.census_count, evidence))
        if len(lacking := np.flatnonzero((census > 0) & (known == 0))):
            names = [f"{factor.text(code)!r} ({counted(census[code], 'census record')})" for code in lacking.tolist()]
            warnings.append(_borrowed_level_warning(which, factor.name, Listing(names)))
    return warnings


def _borrowed_level_warning(which: Which, covariate: str, levels: Listing) -> Message:
    if which == "p":
        return warning(
            "level-without-match",
            "The P sample has no match with {covariate} {levels}, so the multilevel model's rate there rests on the "
            "other levels.",
            covariate=covariate,
            levels=levels,
        )
    return warning(
        "level-without-resolved",
        "The E sample has no resolved record with {covariate} {levels}, so the multilevel model's rate there rests on "
        "the other levels.",
        covariate=covariate,
        levels=levels,
    )


def description(_: Study) -> str:
    return (
        "A penalised logistic regression in each sample: a curve in each continuous covariate, each level's effect and "
        "its departure from that curve, and effects for pairs of levels and for cells. The data choose how far each is "
        "shrunk. Unresolved statuses are imputed from the same model with the imputation cells added."
    )
