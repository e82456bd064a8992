"""The whole variance of the reference's totals: of its rates, and of its area effects."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from undercount.rates.result import ModelError
from undercount.support.arrays import Floats, Ints, divide
from undercount.totals.areas.components import components_of
from undercount.totals.areas.effects import area_effects, drawn_effects
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.factors import shares_of_cells
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Domains, Grouping, domains_of
from undercount.totals.groups.nesting import holding, levels_in
from undercount.totals.synthetic.estimator import cached
from undercount.variance.replicates import replicates_of

_DRAWN_AT_ONCE = 2_000_000  # draws × groups


def drawn_errors(model: Estimator, grouping: Grouping, of_erroneous: bool = False) -> Iterator[Floats]:
    """Seeded draws of how far each group's area effects may be wrong, in batches of shape (draws, groups)."""
    erroneous, omissions = drawn_effects(model)
    wrong, missed = (shares_of_cells(model, grouping, name) for name in ("erroneous", "omissions"))
    size = max(_DRAWN_AT_ONCE // wrong.shape[0], 1)
    for start in range(0, len(erroneous), size):
        of_wrong = (wrong @ erroneous[start : start + size].T).T
        yield of_wrong if of_erroneous else (missed @ omissions[start : start + size].T).T - of_wrong


def whole_variance(model: Estimator, grouping: Grouping, of_erroneous: bool) -> Floats:
    """Of each group's population, or of its erroneous enumerations: that of the rates, and that of its areas' effects.

    Where a covariate follows the areas, the draws of the effects already hold some of the error of its totals, and that
    part is not counted twice. The nation's error is added in full, though the draws hold a little of it too. That is
    cautious on purpose: a sample that happens to hold no lost cluster understates it.
    """
    study, synthetic = model.study, synthetic_variance(model, grouping, of_erroneous)
    if not (levels_in(study, grouping) and area_effects(model)):
        return synthetic

    def sizes(groups: Grouping) -> Floats:
        parts = components_of(model.but(area_effects=False), groups)
        return np.asarray((parts.erroneous if of_erroneous else parts.totals.estimate)[0])

    def drawn(groups: Grouping) -> Floats:
        squares = [(np.sum(batch**2, axis=0), len(batch)) for batch in drawn_errors(model, groups, of_erroneous)]
        return np.asarray(sum(square for square, _ in squares) / sum(count for _, count in squares))

    fixed, of_cell = _fixed_totals(model)
    if not fixed.by:
        return np.asarray(drawn(grouping) + synthetic)
    both = np.minimum(drawn(fixed), synthetic_variance(model, fixed, of_erroneous))
    relative = np.nan_to_num(divide(both, sizes(fixed) ** 2))[of_cell]
    held = shares_of_cells(model, grouping, "defined")
    counted_twice = np.nan_to_num(divide(held @ relative, held.sum(axis=1))) * sizes(grouping) ** 2
    return np.asarray(drawn(grouping) + np.maximum(synthetic - counted_twice, 0))


def _fixed_totals(model: Estimator) -> tuple[Grouping, Ints]:
    """The groups that whole cells add up to, and each cell's group.

    They are those of the covariates that follow the areas, as a region follows its states. With none, it is the nation.
    """
    study, effects = model.study, area_effects(model)
    assert effects
    held, codes = effects.cells.amounts["total"].tocoo(), study.space.codes(study.points)
    following = []
    for factor in study.space.factors:
        pairs = np.unique(held.row.astype(np.int64) * len(factor) + codes[factor.name][held.col])
        if len(factor) > 1 and len(pairs) == len(effects.cells):
            following.append(factor.name)
    fixed, both = Grouping.of(following), domains_of(study, Grouping.of([*effects.grouping.by, *following]))
    of_cell = np.zeros(len(effects.cells), np.int64)
    of_cell[holding(effects.cells, both)] = holding(domains_of(study, fixed), both)
    return fixed, of_cell


@cached(Stage.SYNTHETIC)
def synthetic_variance(model: Estimator, grouping: Grouping, of_erroneous: bool = False) -> Floats:
    """The whole variance of the multilevel model's totals, were every area like others of its make-up."""
    parts, own = components_of(model.but(area_effects=False), grouping), np.zeros((2, 1))
    for error, slopes in _sensitivities(model, parts.totals.domains, of_erroneous):
        gradients, squares = slopes @ error.matrix, slopes.power(2) @ error.misfit
        if (shares := parts.totals.domains.shares) is not None:
            gradients, squares = shares @ gradients, shares.power(2) @ squares
        own = own + np.array([ModelError.of_sums(gradients, part) for part in error.covariances]) + squares
    values = parts.erroneous if of_erroneous else parts.totals.estimate
    return with_model_error(replicates_of(model.study).standard_error(values) ** 2, own)


def _sensitivities(model: Estimator, domains: Domains, of_erroneous: bool) -> list[tuple[ModelError, sparse.csr_array]]:
    """For each sample's model, how fast each total moves with the logit at each point, up to its sign."""
    each = model.arrays().values["correct_rate" if of_erroneous else "ratio"][0]
    rates = [model.rates(which) for which in model.study.samples if which == "e" or not of_erroneous]
    defined = domains.amounts["defined"]
    return [(own.error, sparse.csr_array(defined.multiply(each * (1 - own.values[0])))) for own in rates if own.error]


def with_model_error(sampling: Floats, own: Floats) -> Floats:
    """Sampling and model error, and never less than if records were independent: one cluster shows no spread."""
    return np.asarray(np.maximum(sampling + own[0], own[1]))
