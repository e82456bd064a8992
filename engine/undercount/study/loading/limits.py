"""How much a study may hold, and refusing more before anything of that size is made."""

from collections.abc import Sequence

from undercount.study.space import Axis, size_of
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import fault

COMBINATIONS = 2_000_000  # of the covariates' values
WITH_EXTRAS = 20_000_000  # times the combinations of the extra covariates
REPLICATED_RATES = 250_000_000  # replicates times points
REPLICATE_WEIGHTS = 120_000_000  # replicates times clusters or records


def check_space(covariates: Sequence[Axis], extras: Sequence[Axis]) -> None:
    for axes, most in ((covariates, COMBINATIONS), ((*covariates, *extras), WITH_EXTRAS)):
        if size_of(axes) > most:
            sizes = " × ".join(f"{len(axis):,} of {axis.name}" for axis in axes)
            raise refuse(
                f"The covariates have {size_of(axes):,} combinations of values ({sizes}); the limit is {most:,}.",
                f"Coarsen or leave out {max(axes, key=len).name}.",
            )


def check_replicate_weights(replicates: int, units: int) -> None:
    """Refuse a design that needs too many factors: one for each replicate and each cluster or record."""
    if replicates * units > REPLICATE_WEIGHTS:
        raise UndercountError(
            fault(
                "too-many-replicate-weights",
                "{replicates:,} replicates of {units:,} clusters or records are more than the limit of {most:,} "
                "values.",
                remedy="Use the grouped jackknife.",
                in_file="To do so, leave out [variance].",
                setting=("variance",),
                replicates=replicates,
                units=units,
                most=REPLICATE_WEIGHTS,
            )
        )


def check_replicated_rates(replicates: int, points: int) -> None:
    """Refuse a study that needs too many rates: one for each replicate and each combination of the covariates."""
    if replicates * points > REPLICATED_RATES:
        raise UndercountError(
            fault(
                "too-many-replicated-rates",
                "{replicates:,} replicates of {points:,} covariate combinations are more than the limit of {most:,} "
                "values.",
                remedy="Use the grouped jackknife, or coarsen the covariates.",
                in_file="For the grouped jackknife, leave out [variance].",
                setting=("variance",),
                replicates=replicates,
                points=points,
                most=REPLICATED_RATES,
            )
        )
