"""Loss from covariance matrices of the factors (Appendix B, sections 4 and 5)."""

from dataclasses import dataclass

import numpy as np

from undercount.accuracy.error_model import Assessment, ErrorModel, Replicated, Statistic, assess, ratio_adjustment
from undercount.accuracy.loss.weighted import ALL, AreaErrors, Loss, Measure, Sizes, loss
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import refuse

DRAWS = 1000
MOST_STRATA = 2000


@dataclass(frozen=True, eq=False)
class Covariances:
    """`of_factors` is (H, H) for each included component. `joint` is (2H, 2H), of factors and biases when paired."""

    factors: Floats
    bias: Floats
    of_factors: dict[str, Floats]
    joint: Floats | None


def covariances(model: ErrorModel) -> Covariances:
    """The matrices that a model of post-stratum factors implies."""
    own, paired = model.estimate, model.paired or model.estimate
    if (strata := own.values.shape[1]) > MOST_STRATA:
        raise refuse(
            f"The covariance route holds matrices of post-strata by post-strata, and there are {strata:,} post-strata.",
            f"Above {MOST_STRATA:,}, use the replicate route, which gives the same losses.",
        )

    def matrix(replicates: Floats, coefficients: Floats) -> Floats:
        deviations = replicates - replicates.mean(axis=0)
        return np.asarray(deviations.T * coefficients @ deviations)

    bias = sum(model.biases.values(), np.zeros_like(paired.values))
    matrices = {}
    for name, factors in model.alternatives.items():
        deviations, coefficients = model.moments(name, factors)
        matrices[name] = deviations.T * coefficients @ deviations
    joint = None
    if model.status("sampling") == "included":
        matrices["sampling"] = matrix(own.values[1:], own.coefficients)
        joint = matrix(np.hstack([paired.values, bias])[1:], paired.coefficients) if model.biases else None
    return Covariances(own.values[0], bias[0], matrices, joint)


def covariance_loss(
    errors: AreaErrors,
    counts: Floats,
    matrices: Covariances,
    measure: Measure,
    sizes: Sizes = ALL,
    draws: int = DRAWS,
    seed: int = 0,
) -> Loss:
    """Levels take quadratic forms in `counts` (areas, H); shares take seeded normal draws of the factors."""
    if draws < 2 or seed < 0:
        raise refuse(f"There are {draws} draws, with seed {seed}.", "Give two draws or more, and a seed of 0 or more.")

    def assessor(areas: Ints, statistic: Statistic) -> Assessment:
        if measure == "levels":
            return _levels(matrices, counts[areas])
        drawn = _drawn(matrices, draws, np.random.default_rng(seed))
        return assess(drawn.summed(lambda values: values @ counts[areas].T), statistic)

    return loss(errors, measure, sizes, assessor)


def _levels(matrices: Covariances, counts: Floats) -> Assessment:
    def form(matrix: Floats) -> Floats:
        return np.asarray((counts @ matrix * counts).sum(axis=1))

    variances = {name: form(matrix) for name, matrix in matrices.of_factors.items()}
    of_bias = np.zeros(len(counts))
    of_target = variances.get("sampling", of_bias)
    if (joint := matrices.joint) is not None:
        size = counts.shape[1]
        f, fb, b = form(joint[:size, :size]), form(joint[:size, size:]), form(joint[size:, size:])
        scale = ratio_adjustment(variances["sampling"], f)
        of_target, of_bias = scale * (f + b - 2 * fb), scale * b
    estimate = counts @ matrices.factors
    return Assessment(estimate, estimate - counts @ matrices.bias, variances, of_target, of_bias)


def _drawn(matrices: Covariances, draws: int, rng: np.random.Generator) -> ErrorModel:
    """Section 5.2.1. The draws are independent between components, as the errors are."""

    def around(centre: Floats, matrix: Floats) -> Floats:
        values, vectors = np.linalg.eigh(matrix)
        noise = rng.standard_normal((draws, len(centre))) @ (vectors * np.sqrt(values.clip(0))).T
        return np.vstack([centre, centre + noise])

    coefficients = np.full(draws, 1 / (draws - 1))
    drawn = {name: around(matrices.factors, matrix) for name, matrix in matrices.of_factors.items()}
    own = (
        Replicated(drawn.pop("sampling"), coefficients)
        if "sampling" in drawn
        else Replicated(matrices.factors[None], np.empty(0))
    )
    paired, bias = None, matrices.bias[None]
    if matrices.joint is not None:
        factors, bias = np.hsplit(around(np.concatenate([matrices.factors, matrices.bias]), matrices.joint), 2)
        paired = Replicated(factors, coefficients)
    return ErrorModel(own, {"bias": bias}, paired, {name: values[1:] for name, values in drawn.items()})
