"""Bias-corrected intervals for the undercount (Mulry and ZuWallack 2002, section 2 and Appendix A)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.accuracy.error_model import ErrorModel, assess
from undercount.support.arrays import Floats, divide
from undercount.support.messages import Audience, Message, note, warning
from undercount.variance.replicates import Replicates

NO_INTERVAL = note(
    "no-corrected-interval",
    "There is no interval where the target has no variance, or no value in some replicate.",
    audience=Audience.READER,
)
FEW_DEGREES = 30  # from here up, two standard errors cover at least 94.5%


def multiplier(level: float) -> float:
    """The memo's 95% interval is two standard errors each way. Other levels take the normal quantile."""
    return 2.0 if level == 0.05 else float(special.ndtri(1 - level / 2))


def few_degrees(model: ErrorModel, scheme: Replicates, level: float) -> list[Message]:
    """A warning if the sampling variance rests on too few replicates for the memo's multiplier."""
    if scheme.degrees >= FEW_DEGREES or model.status("sampling") != "included":
        return []
    return [
        warning(
            "few-degrees-for-intervals",
            "These intervals are {multiplier:.3g} standard errors each way, but the design has only "
            "{degrees:# degree|# degrees} of freedom, so they may cover as little as {coverage:.1f}%. Student's t "
            "would take {student:.3g}.",
            audience=Audience.READER,
            multiplier=multiplier(level),
            degrees=scheme.degrees,
            coverage=200 * special.stdtr(scheme.degrees, multiplier(level)) - 100,
            student=special.stdtrit(scheme.degrees, 1 - level / 2),
        )
    ]


@dataclass(frozen=True, eq=False)
class Intervals:
    """In percent. `errors` are those of the estimate, by component; `error` is that of the corrected value."""

    undercount: Floats
    corrected: Floats
    error: Floats
    errors: dict[str, Floats]
    level: float

    @property
    def margin(self) -> Floats:
        return multiplier(self.level) * self.error

    @property
    def lower(self) -> Floats:
        return self.corrected - self.margin

    @property
    def upper(self) -> Floats:
        return self.corrected + self.margin

    def covers(self, values: Floats | float) -> list[str]:
        """`yes`, `no`, or blank where there is no interval. The census is an undercount of zero."""
        inside = (self.lower <= values) & (values <= self.upper)
        return list(np.where(np.isnan(self.lower), "", np.where(inside, "yes", "no")).tolist())


def intervals(model: ErrorModel, census: Floats, level: float = 0.05) -> Intervals:
    assessment = assess(model, lambda totals: divide(100 * (totals - census), totals))
    error = np.sqrt(assessment.target_variance)
    errors = {name: np.sqrt(variance) for name, variance in assessment.variances.items()}
    return Intervals(assessment.estimate, assessment.target, np.where(error > 1e-10, error, np.nan), errors, level)
