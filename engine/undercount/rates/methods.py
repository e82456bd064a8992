"""The three ways of estimating a rate, behind one call."""

from undercount.rates.local.bandwidths import Smoothing
from undercount.rates.local.crossval import bandwidths_for
from undercount.rates.local.estimator import local_rates
from undercount.rates.logistic.regression import logistic_rates
from undercount.rates.poststrat import stratum_rates
from undercount.rates.result import Rates
from undercount.study.model import Study
from undercount.study.spec.document import Which

METHODS = {"local": "Local P-S", "ps": "P-S", "logistic": "Logistic"}


def rates_by(study: Study, method: str, which: Which, smoothing: Smoothing, replicates: bool) -> Rates:
    """One sample's rate at every point. Only `local` reads `smoothing`."""
    if method == "local":
        return local_rates(study, which, bandwidths_for(study, which, smoothing), replicates)
    return {"ps": stratum_rates, "logistic": logistic_rates}[method](study, which, replicates)
