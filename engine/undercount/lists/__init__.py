"""Population size from two to eight overlapping lists. `docs/lists.md` describes these calls."""

from undercount.lists.api import (
    correlation_bias,
    estimates,
    odds_ratio,
    petersen_variance,
    sensitivity,
    variance_decomposition,
)
from undercount.lists.models.triple import triple_system
from undercount.lists.survey.decomposition import decomposition
from undercount.lists.survey.sampling import petersen

__all__ = [
    "correlation_bias",
    "decomposition",
    "estimates",
    "odds_ratio",
    "petersen",
    "petersen_variance",
    "sensitivity",
    "triple_system",
    "variance_decomposition",
]
