"""Everything that `import undercount` offers. What is released here keeps working."""

import undercount.lists as lists
from undercount.accuracy.results import corrected_intervals, loss
from undercount.rates.bandwidths import Smoothing
from undercount.report.exhibit import rebuild as exhibit
from undercount.report.export.formats import export
from undercount.report.export.memo import write_memo
from undercount.study.model import Study
from undercount.study.store import open_study
from undercount.support.errors import NotEstimableError, UndercountError
from undercount.support.version import __version__
from undercount.totals.fit import Fit, fit
from undercount.totals.selection import bandwidths

__all__ = [
    "Fit",
    "NotEstimableError",
    "Smoothing",
    "Study",
    "UndercountError",
    "__version__",
    "bandwidths",
    "corrected_intervals",
    "exhibit",
    "export",
    "fit",
    "lists",
    "loss",
    "open_study",
    "write_memo",
]
