"""Post-stratification: equation (7.1) with weights."""

import numpy as np

from undercount.rates.imputation import coarse_cell_warnings, fill, imputation_in_words
from undercount.rates.result import Gap, Rates
from undercount.rates.strata import post_strata, strata_in_words
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, add_up, divide

REMEDY = (
    "Use coarser post-strata (`by` and `breaks` under [post_strata]), or set `collapse_below = 100` there to merge "
    "thin ones."
)


def stratum_rates(study: Study, which: Which, replicates: bool) -> Rates:
    def compute() -> Rates:
        strata, sample = post_strata(study, which), study.samples[which]
        filled = fill(study, which, strata.of_point, len(strata.names), replicates)
        rates = divide(filled.success, filled.weight)
        empty = filled.weight[0] == 0

        def gap(where: Flags, problem: str) -> Gap:
            names = tuple(f"post-stratum {name}" for name in strata.names)
            return Gap(where[strata.of_point], strata.of_point, names, f"the {sample.name} has {problem}", REMEDY)

        gaps = [gap(empty, "no record"), *filled.gaps(study, which, (np.isnan(rates[0]) & ~empty)[strata.of_point])]
        if which == "p":  # imputed matches alone would give a tiny rate, and a huge total that means nothing
            matches = study.spread(sample.sums.point, sample.sums.success)
            unmatched = (add_up(strata.of_point, matches, len(empty)) == 0) & ~empty
            gaps.append(gap(unmatched, "no match"))
        notices = strata.notices + coarse_cell_warnings(study, which)
        return Rates(np.take(rates, strata.of_point, axis=1), tuple(gaps), notices)

    return study.memory_cached(("post-strata", which, replicates), compute)


def note(study: Study) -> str:
    return f"Weighted rates within {strata_in_words(study)}. {imputation_in_words(study)}"
