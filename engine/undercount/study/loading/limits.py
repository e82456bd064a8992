"""How much a study may hold, and refusing more before anything of that size is made."""

from collections.abc import Sequence

from undercount.study.space import Axis, size_of
from undercount.support.errors import refuse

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


def check_replicates(replicates: int, times: int, what: str, most: int) -> None:
    if replicates * times > most:
        raise refuse(
            f"{replicates:,} replicates of {times:,} {what} are more than the limit of {most:,} values.",
            "Use the grouped jackknife, by leaving out [variance], or coarsen the covariates.",
        )
