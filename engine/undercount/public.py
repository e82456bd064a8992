"""Everything that `import undercount` offers. What is released here keeps working."""

import undercount.lists as lists
from undercount.accuracy.content.results import content_error
from undercount.accuracy.results import corrected_intervals, loss
from undercount.exhibits.registry import rebuild as exhibit
from undercount.exports.formats import export
from undercount.exports.memo.document import write_memo
from undercount.rates.local.bandwidths import Smoothing
from undercount.study.model import Study
from undercount.study.store import open_study
from undercount.support.errors import NotEstimableError, UndercountError
from undercount.support.version import __version__
from undercount.totals.results.adjusting import adjust
from undercount.totals.results.bandwidth_table import bandwidths
from undercount.totals.results.cluster_table import cluster_rates
from undercount.totals.results.coverage import coverage
from undercount.totals.results.fit import Fit, fit
from undercount.totals.results.procedures import compare_movers

__all__ = [
    "Fit",
    "NotEstimableError",
    "Smoothing",
    "Study",
    "UndercountError",
    "__version__",
    "adjust",
    "bandwidths",
    "cluster_rates",
    "compare_movers",
    "content_error",
    "corrected_intervals",
    "coverage",
    "exhibit",
    "export",
    "fit",
    "lists",
    "loss",
    "open_study",
    "write_memo",
]
