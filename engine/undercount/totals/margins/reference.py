"""The reference that every method is measured against: the multilevel model, with area effects, and its whole error."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.rates import pooling
from undercount.rates.local.bandwidths import CROSS_VALIDATED
from undercount.rates.result import ModelError
from undercount.rates.slices import Slice
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, divide
from undercount.support.errors import NotEstimableError
from undercount.support.messages import Audience, Message, note
from undercount.totals.areas.effects import AreaEffects, better_rule, effects_at, is_measured, why_unmeasured
from undercount.totals.areas.estimator import Estimator
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Domains, Grouping
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import area_of_groups, levels_in
from undercount.totals.methods import MULTILEVEL
from undercount.totals.synthetic.estimator import E, cached
from undercount.variance.replicates import replicates_of

_SAMPLES: dict[str, Which] = {"match_rate": "p", "correct_rate": "e"}


@dataclass(frozen=True, eq=False)
class Reference:
    """The truth is taken to be normal about `value`. `sampling` is the part of `variance` that replicates measure."""

    value: Floats
    variance: Floats  # NaN where it cannot be measured
    sampling: Floats
    notices: tuple[Message, ...] = ()

    def squared_error(self, estimate: Floats) -> Floats:
        """What to expect of any estimate of the same thing: (m − r)² + s²."""
        return (estimate - self.value) ** 2 + self.variance


def reference_fit(fit: E, area_effects: bool = True) -> E:
    """Under the same mover procedure. It sums each group's own data-defined records, and makes no correction."""
    return fit.but(
        method=MULTILEVEL.name,
        smoothing=CROSS_VALIDATED,
        corrections=(),
        movers=fit.procedure,
        rule="record",
        fixed_correlation=False,
        area_effects=area_effects,
    )


def reference_for(fit: E, grouping: Grouping) -> E:
    """For areas, under the data-defined rule that their own samples bear out."""
    model = reference_fit(fit)
    return model.but(rule=better_rule(model) or model.rule()) if levels_in(fit.study, grouping) else model


def reference_curves(fit: Estimator) -> dict[str, Reference]:
    """Of the match rate, the correct-enumeration rate and their ratio, at each of `Study.points`."""
    return _curves(reference_fit(fit))


@cached(Stage.RATES)
def _curves(model: Estimator) -> dict[str, Reference]:
    study = model.study
    curves, relative = model.arrays(), {}
    if faults := model.synthetic(Grouping()).faults:
        raise NotEstimableError(*faults)
    for name, which in _SAMPLES.items():
        error, slope = model.rates(which).error, 1 - curves.values[name][0]  # of the rate's log in its logit
        relative[name] = (error.variances + error.misfit) * slope**2 if error else np.zeros((2, len(slope)))
    relative["ratio"] = relative["match_rate"] + relative["correct_rate"]
    references = {}
    for name, values in curves.values.items():
        sampling = replicates_of(study).standard_error(values) ** 2
        variance = _whole(sampling, relative[name] * values[0] ** 2)
        references[name] = Reference(values[0].copy(), variance, sampling, _model_notices(model))
    return references


def reference_line(fit: Estimator, quantity: str, section: Slice) -> Reference:
    """Of one curve. A pooled one has the model error of its sum, in which the cells' own errors partly cancel."""
    model, study, line = reference_fit(fit), fit.study, pooling.line(fit.study, section)
    known, places = reference_curves(fit)[quantity], study.locate(line.points)
    if line.shares is None:
        return Reference(known.value[places], known.variance[places], known.sampling[places], known.notices)
    return _pooled_line(model, quantity, section)


@cached(Stage.RATES)
def _pooled_line(model: Estimator, quantity: str, section: Slice) -> Reference:
    study, line = model.study, pooling.line(model.study, section)
    known, places = _curves(model)[quantity], study.locate(line.points)
    curves, own = model.arrays().values, np.zeros((2, 1))
    values = pooling.curve(study, section, curves[quantity], quantity)
    slopes = line.slopes(known.value[places], quantity)
    for name, which in _SAMPLES.items():
        if quantity in (name, "ratio") and (error := model.rates(which).error):
            in_logits = sparse.csr_array(slopes.multiply(1 - curves[name][0, places]))
            gradients, squares = in_logits @ error.matrix[places], in_logits.power(2) @ error.misfit[places]
            own = own + np.array([ModelError.of_sums(gradients, part) for part in error.covariances]) + squares
    sampling = replicates_of(study).standard_error(values) ** 2
    return Reference(values[0].copy(), _whole(sampling, own), sampling, known.notices)


def reference_totals(fit: Estimator, grouping: Grouping) -> Reference:
    """Of each group's population. An area's variance counts its own effect, and is NaN if nothing measures that."""
    return _totals(reference_for(fit, grouping), grouping)


@cached(Stage.REFERENCE)
def _totals(model: Estimator, grouping: Grouping) -> Reference:
    study, spread = model.study, model.choices.area_spread
    levels = levels_in(study, grouping)
    totals = model.totals(grouping) if len(levels) == 1 else model.synthetic(grouping)
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    value, effects = totals.estimate[0], effects_at(model, levels[0]) if len(levels) == 1 else None
    variance, notices = _relative_variance(model, grouping, effects) * value**2, _model_notices(model)
    if len(levels) > 1 or (levels and not is_measured(model, levels[0])):
        variance = variance + (divide(spread / 100 * value**2, totals.census) ** 2 if spread else np.nan)
        notices += (_unmeasured_notice(study, levels, spread),)
    sampling = np.minimum(replicates_of(study).standard_error(totals.estimate) ** 2, variance)
    return Reference(value, variance, sampling, (*notices, *(effects.notices if effects else ())))


def _model_notices(model: Estimator) -> tuple[Message, ...]:
    errors = (model.rates(which).error for which in model.study.samples)
    return tuple(notice for error in errors if error for notice in error.notices)


def _unmeasured_notice(study: Study, levels: list[str], spread: float) -> Message:
    crossed = note("levels-cross", "Neither level lies within the other.")
    level, why = " × ".join(levels), why_unmeasured(study, levels[0]) if len(levels) == 1 else crossed
    if spread:
        return note(
            "spread-supposed",
            "How far one {level} differs from others of its make-up is unmeasured. {why} Its spread is taken to be "
            "{spread:g}, in points.",
            audience=Audience.READER,
            level=level,
            why=why,
            spread=spread,
        )
    return note(
        "spread-unmeasured",
        "How far one {level} differs from others of its make-up is unmeasured. {why} So there is no full margin or "
        "expected loss, unless you supply a spread for it.",
        level=level,
        why=why,
    )


@cached(Stage.SYNTHETIC)
def synthetic_variance(model: Estimator, grouping: Grouping) -> Floats:
    """The whole variance of the multilevel model's totals, were every area like others of its make-up."""
    totals, own = model.synthetic(grouping), np.zeros((2, 1))
    for error, slopes in _sensitivities(model, totals.domains):
        gradients, squares = slopes @ error.matrix, slopes.power(2) @ error.misfit
        if (shares := totals.domains.shares) is not None:
            gradients, squares = shares @ gradients, shares.power(2) @ squares
        own = own + np.array([ModelError.of_sums(gradients, part) for part in error.covariances]) + squares
    return _whole(replicates_of(model.study).standard_error(totals.estimate) ** 2, own)


def _sensitivities(model: Estimator, domains: Domains) -> list[tuple[ModelError, sparse.csr_array]]:
    """For each sample's model, how fast each total moves with the logit at each point, up to its sign."""
    ratio, rates = model.arrays().values["ratio"][0], [model.rates(which) for which in model.study.samples]
    defined = domains.amounts["defined"]
    return [(own.error, sparse.csr_array(defined.multiply(ratio * (1 - own.values[0])))) for own in rates if own.error]


def _relative_variance(model: Estimator, grouping: Grouping, effects: AreaEffects | None) -> Floats:
    """Of the log of each total. An area's sample takes out all but (1 − γ)² of the error that its groups share."""
    study = model.study
    if effects is None:
        return divide(synthetic_variance(model, grouping), model.synthetic(grouping).estimate[0] ** 2)
    area = area_of_groups(study, grouping, effects.level)
    before = _relative_variance(model, grouping, effects.parent)
    shared = _relative_variance(model, areas_of(study, effects.level).grouping, effects.parent)[area]
    kept = (1 - effects.shrunk.share[area]) ** 2
    return np.asarray(effects.shrunk.left[area] + np.maximum(before - (1 - kept) * shared, kept * before))


def _whole(sampling: Floats, own: Floats) -> Floats:
    """Sampling and model error, and never less than if records were independent: one cluster shows no spread."""
    return np.asarray(np.maximum(sampling + own[0], own[1]))
