"""The target `model`: the multilevel model with area effects, moved by whatever else the study knows of its errors.

Other targets are built of synthetic estimates, and so cannot see how far an area differs from others of its make-up.
"""

from dataclasses import replace

import numpy as np

from undercount.accuracy.error_model import CORRECTED, Belief, ErrorModel, spread
from undercount.accuracy.total_error import factors
from undercount.support.arrays import Floats, add_up, add_up_rows, divide
from undercount.support.errors import NotEstimableError, UndercountError
from undercount.support.messages import Audience, Message, note, warning
from undercount.totals.areas.effects import area_effects
from undercount.totals.areas.levels import is_measured
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import area_levels, areas_of
from undercount.totals.groups.nesting import area_of_groups, has_sampled_areas, levels_in, lineage
from undercount.totals.margins.reference import reference_fit, reference_for, reference_totals
from undercount.totals.margins.variances import drawn_errors
from undercount.totals.methods import MULTILEVEL, REVISION, offered
from undercount.totals.results.fit import Fit
from undercount.totals.synthetic.estimator import cached
from undercount.variance.replicates import replicates_of

MODEL = "model"
MOST_DRAWS, FEWEST_DRAWS = 4000, 100
_VALUES = 1_200_000  # draws × areas, which bounds the time and the memory


def can_be_had(fit: Fit) -> bool:
    """Whether the synthetic error of some level is measured or supplied, and the model can be fitted."""
    study = fit.study
    if not (has_sampled_areas(study) or fit.choices.area_spread):
        return False
    try:
        references = (reference_totals(fit, areas_of(study, level).grouping) for level in area_levels(study))
        return any(np.isfinite(reference.variance).any() for reference in references)
    except UndercountError:
        return False


def under_the_model(
    fit: Fit, grouping: Grouping, model: ErrorModel, supplied_biases: dict[str, Floats]
) -> tuple[ErrorModel, list[Message]]:
    """`model` holds the fit's estimate and any supplied alternatives. The target is the same whatever the method."""
    study, reference = fit.study, fit.but(method=MULTILEVEL.name, corrections=())
    belief = _belief(reference_fit(reference), grouping)
    notices, centre = list(reference_totals(reference, grouping).notices), belief.values[0]
    alternatives = {name: values - model.estimate.values[0] + centre for name, values in model.alternatives.items()}
    biases: dict[str, Floats] = {}
    if REVISION in offered(study):
        try:
            revised, more_notices = _revision(reference, grouping, factors.evaluated(study) and not supplied_biases)
        except UndercountError as error:
            notices += [
                warning(
                    "target-lacks-corrections",
                    "The target lacks Revision II's corrections. {cause}",
                    audience=Audience.READER,
                    cause=cause,
                )
                for cause in error.faults
            ]
        else:
            biases, notices = dict(revised.biases), notices + more_notices
            alternatives = {name: values + centre for name, values in revised.alternatives.items()} | alternatives
    if broken := sum(np.isnan(values[1:]).any(axis=1).sum() for values in biases.values()):
        biases = {source: np.where(np.isnan(values), values[0], values) for source, values in biases.items()}
        notices.append(
            note(
                "replicates-keep-full-bias",
                "In {replicates:# replicate|# replicates}, a correction or a bias has no value and keeps the full "
                "sample's.",
                replicates=broken,
            )
        )
    biases |= supplied_biases
    return replace(
        model, belief=belief, biases=biases, alternatives=alternatives, of_target=tuple(alternatives)
    ), notices


def _revision(reference: Fit, grouping: Grouping, biased: bool) -> tuple[ErrorModel, list[Message]]:
    """Revision II's errors. Its corrections are one more bias of the model, and its alternatives are departures."""
    revision = reference.but(method=REVISION.name, corrections=None, rule="record", area_effects=False)
    treated = ("movers",) if reference.procedure != "A" and "movers" in revision.corrections else ()
    before, after = revision.but(corrections=treated).totals(grouping), revision.totals(grouping)
    if faults := before.faults + after.faults:
        raise NotEstimableError(*faults)
    total = factors.by_domain(reference.study, grouping, "record", biased, reference.choices.fixed_correlation)
    covered = after.estimate[0] - after.domains.out_of_scope
    return replace(
        total.model,
        biases={CORRECTED: before.estimate - after.estimate, **total.model.biases},
        alternatives={name: values - covered for name, values in total.model.alternatives.items()},
    ), list(total.notices)


@cached(Stage.REFERENCE)
def _belief(fit: Fit, grouping: Grouping) -> Belief:
    """Replicates and draws that together give each group exactly the reference's variance."""
    known, scheme, model = reference_totals(fit, grouping), replicates_of(fit.study), reference_for(fit, grouping)
    variance = np.where(known.value > 0, known.variance, 0)
    values = known.value + np.nan_to_num(model.totals(grouping).estimate - known.value)
    if np.isnan(variance).any():
        return Belief(values, np.full((1, len(variance)), np.nan))
    seen = spread(values[1:], scheme.coefficients) if scheme.rows > 1 else 0
    draws = _drawn(model, grouping, known.value, variance)
    draws -= draws.mean(axis=0)
    unseen = np.maximum(variance - seen, 0)
    return Belief(values, draws * np.sqrt(np.nan_to_num(divide(unseen, draws.var(axis=0)))))


def _drawn(model: Fit, grouping: Grouping, value: Floats, variance: Floats) -> Floats:
    """Seeded draws of the groups' errors: those of the area effects, and for the rest of `variance`, their own."""
    study, rng, levels = model.study, np.random.default_rng(1), levels_in(model.study, grouping)
    count = int(np.clip(_VALUES // len(value), FEWEST_DRAWS, MOST_DRAWS))
    draws = np.zeros((count, len(value)))
    if levels and area_effects(model):
        draws = np.concatenate(list(drawn_errors(model, grouping)))[:count]
    own = np.sqrt(np.maximum(variance - draws.var(axis=0), 0)) * rng.standard_normal(draws.shape)
    if len(levels) == 1:  # the sample has measured each parent's total, so its areas' own errors cancel
        measured = [wider for wider in lineage(study, levels[0])[:-1] if is_measured(model, wider)]
        parent = area_of_groups(study, grouping, measured[-1]) if measured else np.zeros(len(value), np.int64)
        parents = int(parent.max()) + 1
        share = np.nan_to_num(divide(value, add_up(parent, value, parents)[parent]))
        own -= np.where(share < 1, share, 0) * add_up_rows(parent, own, parents)[:, parent]
    return np.asarray(draws + own)
