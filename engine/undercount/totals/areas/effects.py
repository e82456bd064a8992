"""Area effects: each cell's erroneous enumerations and omissions, as the area models of both samples estimate them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, divide
from undercount.totals.areas.clusters import Clusters, clusters_of
from undercount.totals.areas.levels import crossing, is_modelled, levels_with_effects
from undercount.totals.areas.model import TRIED, AreaModel, Cells, area_model, logit
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Domains, Grouping, domains_of
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import area_of_groups, lineage, sampled
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached

_MOST_DRAWS, _FEWEST_DRAWS, _DRAWN_VALUES = 2000, 400, 1_000_000  # the last bounds draws × cells
_LEAST_SHARE = 0.1  # of a cell's omissions under the rule `record`, below which no other rule can take them


@dataclass(frozen=True, eq=False)
class AreaEffects:
    """Counts with shape (rows, cells), which add up to the national ones. They leave out those who are out of scope."""

    grouping: Grouping
    cells: Domains
    erroneous: Floats
    omissions: Floats


@cached(Stage.SYNTHETIC)
def area_effects(fit: SyntheticEstimator) -> AreaEffects | None:
    """None if the samples measure no area level."""
    if not levels_with_effects(fit):
        return None
    grouping = crossing(fit.study, _levels_in_model(fit))
    cells, (erroneous, population) = domains_of(fit.study, grouping), _synthetic(fit, grouping)
    defined = cells.total("defined")
    expected_missed = _expected_missed(fit, grouping)
    if model := sample_model(fit, "e"):
        rates = model.mean_rates(divide(erroneous, defined))
        erroneous = _scaled_to(erroneous, rates, lambda wrong: defined * wrong)
    correct = defined - erroneous
    omissions = population - correct
    if model := sample_model(fit, "p"):
        omissions = _scaled_to(omissions, model.mean_rates(expected_missed), lambda rate: correct * rate / (1 - rate))
    return AreaEffects(grouping, cells, erroneous, omissions)


@cached(Stage.SYNTHETIC)
def drawn_effects(fit: SyntheticEstimator) -> tuple[Floats, Floats]:
    """Seeded draws of each cell's true erroneous enumerations and omissions, less their estimates: (draws, cells)."""
    effects = area_effects(fit)
    assert effects
    defined, erroneous, omissions = effects.cells.total("defined"), effects.erroneous[0], effects.omissions[0]
    count, rng = int(np.clip(_DRAWN_VALUES // len(defined), _FEWEST_DRAWS, _MOST_DRAWS)), np.random.default_rng(0)
    expected = {
        "e": divide(_synthetic(fit, effects.grouping)[0][0], defined),
        "p": _expected_missed(fit, effects.grouping)[0],
    }
    estimated = {"e": divide(erroneous, defined), "p": divide(omissions, defined - erroneous + omissions)}
    rates = {which: np.tile(rate, (count, 1)) for which, rate in estimated.items()}
    for which in fit.study.samples:
        if model := sample_model(fit, which):
            drawn = model.drawn_rates(expected[which], defined, rng, count)
            rates[which] = np.minimum(drawn * np.nan_to_num(divide(estimated[which], drawn.mean(axis=0))), 0.98)
    wrong = defined * rates["e"]
    return np.nan_to_num(wrong - erroneous), np.nan_to_num(
        (defined - wrong) * rates["p"] / (1 - rates["p"]) - omissions
    )


def sample_model(fit: SyntheticEstimator, which: Which) -> AreaModel | None:
    """None for a sample that carries no level with effects, or in which nobody failed."""
    # Corrections are national, and are no part of what an area's own records could show.
    plain = fit.but(corrections=(), rule=fit.rule() if which == "p" and fit.study.rules_differ else "record")
    return _sample_model(plain, which)


@cached(Stage.RATES)
def better_rule(fit: SyntheticEstimator) -> str | None:
    """Whether areas lie nearer their own data-defined rates (`record`) or their make-up's (`cell`), if samples can say.

    Records that are not data-defined cannot be matched. If they stand for real people, an area with many has a low
    match rate, as `cell` expects. So the model is given half of that shift, and a free multiple of it besides.
    """
    plain = fit.but(corrections=(), rule="cell")
    if not (fit.study.rules_differ and levels_with_effects(fit)):
        return None
    clusters = clusters_of(plain.surveyed("p"), "p")
    shift, offsets = _rule_shift(plain, clusters), logit(clusters.expected(plain.rates("p").values[:1]))
    model = area_model(clusters, offsets + shift / 2, _cells(plain, "p"), tried=shift)
    return "cell" if model.fit.coefficients[model.place(TRIED)][0] > 0 else "record"


@cached(Stage.SYNTHETIC)
def _sample_model(fit: SyntheticEstimator, which: Which) -> AreaModel | None:
    if which not in fit.study.samples or not any(sampled(fit.study, own, which) for own in levels_with_effects(fit)):
        return None
    clusters = clusters_of(fit.surveyed(which), which)
    if not clusters.failed.any():
        return None
    offsets = logit(clusters.expected(fit.rates(which).values))
    if fit.rule() != "record":
        offsets = offsets + _rule_shift(fit, clusters)
    return area_model(clusters, offsets, _cells(fit, which))


def _levels_in_model(fit: SyntheticEstimator) -> list[str]:
    """Those with effects, and any that hold them and are covariates of the method."""
    levels = levels_with_effects(fit)
    wider = [parent for level in levels for parent in lineage(fit.study, level) if is_modelled(fit, parent)]
    return list(dict.fromkeys([*wider, *levels]))


def _cells(fit: SyntheticEstimator, which: Which) -> Cells:
    study, grouping = fit.study, crossing(fit.study, _levels_in_model(fit))
    levels = [level for level in _levels_in_model(fit) if sampled(study, level, which)]
    return Cells(
        {level: area_of_groups(study, grouping, level) for level in levels},
        {level: len(areas_of(study, level).names) for level in levels},
    )


def _synthetic(fit: SyntheticEstimator, grouping: Grouping, rule: str | None = None) -> tuple[Floats, Floats]:
    """Each cell's erroneous enumerations and its population in scope, (rows, cells), with no area effects."""
    totals = fit.synthetic(grouping, rule)
    erroneous = totals.domains.sum(1 - fit.arrays().values["correct_rate"], "defined")
    return erroneous, totals.estimate - totals.domains.out_of_scope


def _expected_missed(fit: SyntheticEstimator, grouping: Grouping, rule: str | None = None) -> Floats:
    """The share of each cell's people who have no correct, data-defined record, (rows, cells), by its make-up."""
    defined = domains_of(fit.study, grouping).total("defined")

    def missed(own_rule: str | None) -> Floats:
        erroneous, population = _synthetic(fit, grouping, own_rule)
        return 1 - divide(defined - erroneous, population)

    return np.maximum(missed(rule), _LEAST_SHARE * missed("record"))


def _rule_shift(fit: SyntheticEstimator, clusters: Clusters) -> Floats:
    """For each cluster, how far the fit's data-defined rule moves the logit of the share missed in its cell."""
    grouping, cells = crossing(fit.study, _levels_in_model(fit)), _cells(fit, "p")
    by_cell = logit(_expected_missed(fit, grouping)[0]) - logit(_expected_missed(fit, grouping, "record")[0])
    shifts = dict(zip(zip(*cells.areas.values(), strict=True), np.nan_to_num(by_cell), strict=True))
    homes = zip(*(clusters.areas[level] for level in cells.areas), strict=True)
    return np.array([shifts.get(home, 0.0) for home in homes])


def _scaled_to(synthetic: Floats, rates: Floats, counts_of: Callable[[Floats], Floats]) -> Floats:
    """The counts that `rates` give, after one shift of their logits that makes each row add up as `synthetic` does."""
    known = np.isfinite(synthetic) & np.isfinite(counts_of(rates))
    wanted = np.sum(synthetic, axis=1, where=known, keepdims=True)
    logits = scipy.special.logit(rates)
    for _ in range(30):  # counts are nearly in proportion to the odds, so this closes in quickly
        counts = counts_of(scipy.special.expit(logits))
        ratio = divide(wanted, np.sum(counts, axis=1, where=known, keepdims=True))
        shift = np.log(np.where(ratio > 0, ratio, 1))
        if np.abs(shift).max() < 1e-13:
            break
        logits = logits + shift
    return np.where(known & (ratio > 0), counts, synthetic)
