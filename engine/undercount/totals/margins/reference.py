"""The reference that every method is measured against: the multilevel model, with area effects, and its whole error."""

from collections.abc import Callable
from dataclasses import dataclass, replace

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
from undercount.totals.areas.components import Components, components_of
from undercount.totals.areas.effects import better_rule
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.factors import level_notices
from undercount.totals.areas.levels import is_measured, level_of_effects, why_unmeasured
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.nesting import levels_in
from undercount.totals.margins.variances import whole_variance, with_model_error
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


def reference_fit(fit: E) -> E:
    """Under the same mover procedure. It sums each group's own data-defined records, and makes no correction."""
    return fit.but(
        method=MULTILEVEL.name,
        smoothing=CROSS_VALIDATED,
        corrections=(),
        movers=fit.procedure,
        rule="record",
        fixed_correlation=False,
        area_effects=True,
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
        variance = with_model_error(sampling, relative[name] * values[0] ** 2)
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
    return Reference(values[0].copy(), with_model_error(sampling, own), sampling, known.notices)


def reference_totals(fit: Estimator, grouping: Grouping) -> Reference:
    """Of each group's population. An area's variance counts its own effect, and is NaN if nothing measures that."""
    return _totals(reference_for(fit, grouping), grouping)


def reference_component(fit: Estimator, grouping: Grouping, figure: Callable[[Components], Floats]) -> Reference:
    """Of any figure that follows from a group's population and its erroneous enumerations.

    The replicates give its sampling error. What they cannot see of each sample's error is added by the delta method.
    """
    model = reference_for(fit, grouping)
    population, erroneous, parts = _totals(model, grouping), _erroneous(model, grouping), components_of(model, grouping)
    in_scope = population.value - parts.totals.domains.out_of_scope
    per_correct = np.nan_to_num(divide(in_scope, parts.count("correct")[0]))
    of_e = np.sqrt(erroneous.variance - erroneous.sampling)
    of_p = np.sqrt(np.maximum(population.variance - population.sampling - (per_correct * of_e) ** 2, 0))
    moved_totals = replace(parts.totals, estimate=population.value + np.array([of_p, -per_correct * of_e]))
    moved, values = Components(moved_totals, erroneous.value + np.array([0 * of_e, of_e])), figure(parts)
    sampling = replicates_of(fit.study).standard_error(values) ** 2
    unseen = np.sum((figure(moved) - values[0]) ** 2, axis=0)
    return Reference(values[0], sampling + unseen, sampling, population.notices)


@cached(Stage.REFERENCE)
def _totals(model: Estimator, grouping: Grouping) -> Reference:
    study, totals, levels = model.study, model.totals(grouping), levels_in(model.study, grouping)
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    notices = [notice for level in levels if level_of_effects(model, level) for notice in level_notices(model, level)]
    unmeasured = [level for level in levels if not is_measured(model, level)]
    notices = [*(_unmeasured_notice(study, level, model.choices.area_spread) for level in unmeasured), *notices]
    notices += _model_notices(model)
    variance = whole_variance(model, grouping, False) + _supposed_variance(model, grouping)
    return _at_least_sampling(study, totals.estimate, variance, notices)


@cached(Stage.REFERENCE)
def _erroneous(model: Estimator, grouping: Grouping) -> Reference:
    parts = components_of(model, grouping)
    wrong, missed = parts.erroneous[0] ** 2, parts.count("omissions")[0] ** 2
    supposed = _supposed_variance(model, grouping) * np.nan_to_num(divide(wrong, wrong + missed))
    return _at_least_sampling(model.study, parts.erroneous, whole_variance(model, grouping, True) + supposed, [])


def _model_notices(model: Estimator) -> tuple[Message, ...]:
    errors = (model.rates(which).error for which in model.study.samples)
    return tuple(notice for error in errors if error for notice in error.notices)


def _at_least_sampling(study: Study, values: Floats, variance: Floats, notices: list[Message]) -> Reference:
    """A whole error is never less than the part of it that the replicates show."""
    sampling = replicates_of(study).standard_error(values) ** 2
    return Reference(values[0], np.maximum(variance, sampling), sampling, tuple(notices))


def _is_measured(model: Estimator, grouping: Grouping) -> bool:
    return all(is_measured(model, level) for level in levels_in(model.study, grouping))


def _supposed_variance(model: Estimator, grouping: Grouping) -> Floats:
    """Of each population, from the spread that the analyst supposes where none is measured. NaN if there is none."""
    totals, spread = model.totals(grouping), model.choices.area_spread
    if _is_measured(model, grouping):
        return np.zeros(len(totals.census))
    return divide((spread or np.nan) / 100 * totals.estimate[0] ** 2, totals.census) ** 2


def _unmeasured_notice(study: Study, level: str, spread: float) -> Message:
    why = why_unmeasured(study, level)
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
