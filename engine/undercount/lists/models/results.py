"""One model's answer, its interval, and the sum of several strata."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from undercount.lists.models.poisson import NoFitError, PoissonFit, profile_interval
from undercount.lists.overlaps import Overlaps
from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.support.messages import Audience, Listing, Message, note, warning
from undercount.variance.replicates import Replicates

BELOW_NUMBER_SEEN = note("estimate-below-seen", "The estimate is below the number seen.", audience=Audience.READER)
FIT = ("deviance", "df", "parameters", "aic", "bic")


@dataclass(frozen=True, eq=False)
class Estimate:
    """`sizes` is the population's size in each replicate. `facts` are capture probabilities or measures of fit."""

    family: str
    model: str
    assumption: str
    observed: float
    sizes: Floats = field(default_factory=lambda: np.array([math.nan]))
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    interval: str = ""
    messages: tuple[Message, ...] = ()
    facts: Mapping[str, float] = field(default_factory=dict)
    unused: float = 0.0  # seen, but estimated afresh along with the unseen cell

    @property
    def estimate(self) -> float:
        return float(self.sizes[0])

    @property
    def note(self) -> str:
        """The text of its messages, for a table's column of notes."""
        return " ".join(message.text for message in self.messages)

    def noting(self, message: Message) -> "Estimate":
        """The same estimate with one more message."""
        return replace(self, messages=(*self.messages, message))

    def failing(self, cause: Message) -> "Estimate":
        """The same model with no estimate, and a warning that gives the cause."""
        return Estimate(self.family, self.model, self.assumption, self.observed, messages=(not_estimable(cause),))

    def between(self, lower: float, upper: float, interval: str) -> "Estimate":
        """With this interval, cut off at the number seen."""
        if upper < self.observed:
            return self.noting(
                note(
                    "interval-below-seen",
                    "The whole interval is below the number seen, which rules the model out.",
                    audience=Audience.READER,
                )
            )
        return replace(self, lower=max(lower, self.observed), upper=upper, interval=interval)


def not_estimable(cause: Message) -> Message:
    """The warning that takes the place of an estimate."""
    return warning("list-model-not-estimable", "Not estimable: {cause}", audience=Audience.READER, cause=cause)


def check_level(level: float) -> None:
    if not 0 < level <= 0.5:
        raise refuse(f"The significance level is {level}.", "Give a proportion up to 0.5: 0.05 gives 95% intervals.")


def check_ratio(name: str, value: float) -> None:
    if not 1e-3 <= value <= 1e3:
        raise refuse(f"{name} is {value:g}.", "Give a ratio from 0.001 to 1,000; 1 means no association.")


def normal_point(level: float) -> float:
    return float(special.ndtri(1 - level / 2))


def log_normal(estimate: Estimate, level: float) -> Estimate:
    """An interval in which the part that is estimated, and not counted, is log-normal."""
    base = estimate.observed - estimate.unused
    excess = estimate.estimate - base
    if not (excess > 0 and estimate.se > 0):
        return estimate.noting(
            note(
                "estimate-at-seen",
                "A zero cell puts the estimate at the number seen, with no interval.",
                audience=Audience.READER,
            )
        )
    factor = math.exp(normal_point(level) * math.sqrt(math.log1p((estimate.se / excess) ** 2)))
    return estimate.between(base + excess / factor, base + excess * factor, "log-normal")


def profiled(estimate: Estimate, fit: Callable[[], PoissonFit], level: float, times: float = 1.0) -> Estimate:
    """With the profile interval, or a log-normal one where the counts are too extreme for that."""
    try:
        low, high = profile_interval(fit(), level, times)
    except NoFitError as error:
        return log_normal(
            estimate.noting(note("no-profile-interval", "No profile interval: {cause}", cause=error.cause)), level
        )
    # The estimate is the Poisson one, which a model that fits very badly can leave outside the multinomial interval.
    lower, upper = min(estimate.observed + low, estimate.estimate), max(estimate.observed + high, estimate.estimate)
    return estimate.between(lower, upper, "profile")


def replicated(estimate: Estimate, scheme: Replicates, level: float) -> Estimate:
    """The error and interval that the study's replicates give."""
    se, margin = scheme.standard_error(estimate.sizes[:, None])[0], scheme.margin(estimate.sizes[:, None], level)[0]
    if math.isnan(se) and scheme.rows > 1:
        return estimate.noting(
            note(
                "list-model-fails-in-replicate",
                "No standard error: it is not estimable in some replicate.",
                audience=Audience.READER,
            )
        )
    if math.isnan(se):
        return estimate.noting(
            note("list-model-one-cluster", "No standard error: the study has one cluster.", audience=Audience.READER)
        )
    estimate = replace(estimate, se=float(se))
    if math.isnan(margin):
        return estimate.noting(
            note(
                "list-replicates-alike",
                "No interval: every replicate gives the same estimate.",
                audience=Audience.READER,
            )
        )
    return estimate.between(estimate.estimate - margin, estimate.estimate + margin, "replicates")


def summed(parts: Mapping[str, Estimate], pooled: Overlaps, level: float) -> Estimate:
    """One model over all strata. It is never a sum of only some."""
    estimates = list(parts.values())
    total = Estimate(
        estimates[0].family, estimates[0].model, estimates[0].assumption, sum(part.observed for part in estimates)
    )
    if lacking := [name for name, part in parts.items() if math.isnan(part.estimate)]:
        return total.failing(
            warning(
                "strata-without-estimate",
                "There is no estimate for {strata}. Merge thin strata.",
                strata=Listing(lacking, 3, "; "),
            )
        )
    total = replace(total, sizes=np.sum([part.sizes for part in estimates], axis=0))
    if total.estimate < total.observed * (1 - 1e-12):
        total = total.noting(BELOW_NUMBER_SEEN)
    if pooled.scheme:
        return replicated(total, pooled.scheme, level)
    facts = {name: sum(part.facts[name] for part in estimates) for name in FIT if name in estimates[0].facts}
    if facts:
        facts["bic"] = facts["aic"] + facts["parameters"] * (math.log(total.observed) - 2)
    total = replace(total, se=math.sqrt(sum(part.se**2 for part in estimates)), facts=facts)
    return log_normal(replace(total, unused=sum(part.unused for part in estimates)), level)
