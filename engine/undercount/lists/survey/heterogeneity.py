"""How much of the pooled estimate's correlation bias the covariates explain (Wolter 1983, section 2.6)."""

from dataclasses import dataclass

import numpy as np

from undercount.lists.models.two import M_T, heterogeneity_bias
from undercount.lists.overlaps import ListData
from undercount.lists.survey.surveyed import pooled_cells
from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.support.messages import Message, merged
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.methods import LOCAL, POST_STRATA
from undercount.totals.results.fit import Fit
from undercount.variance.replicates import replicates_of


@dataclass(frozen=True, eq=False)
class Explained:
    """An entry for each of `methods`. `bias` is the pooled estimate less that method's."""

    methods: tuple[str, ...]
    bias: Floats  # (rows, methods)
    columns: dict[str, Floats]
    notices: tuple[Message, ...]


def explained_bias(study: Study, choices: Choices) -> Explained:
    scheme, cells = replicates_of(study), pooled_cells(study)
    plain = Fit(study, choices).but(corrections=(), movers="A")  # as the pooled counts are
    totals = {method.name: plain.by(method).totals(Grouping()) for method in (POST_STRATA, LOCAL)}
    covered = [(total.estimate - total.domains.out_of_scope)[:, 0] for total in totals.values()]
    sizes = np.column_stack([M_T.size(cells), *covered])
    bias = sizes[:, :1] - sizes
    columns = {
        "estimate": sizes[0],
        "se": scheme.standard_error(sizes),
        "bias": bias[0],
        "bias_se": scheme.standard_error(bias),
        "bias_percent": 100 * divide(bias[0], sizes[0]),
        "relative_covariance": divide(sizes[0], sizes[0, :1]) - 1,  # σ(p₁₊, p₊₁) / (p̄₁₊ p̄₊₁)
    }
    notices = merged(message for total in totals.values() for message in (*total.faults, *total.notices))
    return Explained(("pooled", *totals), bias, columns, notices)


def bias_between_strata(data: ListData) -> float:
    """The correlation bias that two lists' strata reveal. NaN if one of them has no estimate."""
    cells = np.array([stratum.cells[0] for stratum in data.strata.values()])
    sizes = M_T.size(cells)
    first, second = (divide(cells[:, 3] + cells[:, alone], sizes) for alone in (2, 1))
    return heterogeneity_bias(sizes, first, second) if np.isfinite(first + second).all() else np.nan
