"""Post-stratification: equation (7.1) with weights."""

import numpy as np

from undercount.rates.imputation import coarse_cell_warnings, imputation_in_words, imputed_sums
from undercount.rates.result import Gap, Rates
from undercount.rates.strata import post_strata, strata_in_words
from undercount.study.model import Sample, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, add_up, divide
from undercount.support.messages import Fix, Message, fault, note

COLLAPSE_BELOW = 100  # records: what a remedy proposes for thin post-strata


def thin_strata(why: Message) -> Message:
    """The cause of a gap that coarser post-strata would close."""
    return fault(
        "thin-post-strata",
        "{why}",
        in_file="Use coarser post-strata (`by` and `breaks` under [post_strata]), or set `collapse_below = {least}` "
        "there to merge thin ones.",
        setting=("post_strata",),
        fixes=[Fix(("post_strata", "collapse_below"), COLLAPSE_BELOW)],
        why=why,
        least=COLLAPSE_BELOW,
    )


def no_record(sample: Sample) -> Message:
    why = note("no-record", "The {sample} ({file}) has no record there.", sample=sample.name, file=sample.file)
    return thin_strata(why)


def no_match(sample: Sample) -> Message:
    return thin_strata(note("no-match", "The P sample ({file}) has no match there.", file=sample.file))


def stratum_rates(study: Study, which: Which, replicates: bool) -> Rates:
    def compute() -> Rates:
        strata, sample = post_strata(study, which), study.samples[which]
        filled = imputed_sums(study, which, strata.of_point, len(strata.names), replicates)
        rates = divide(filled.success, filled.weight)
        empty = filled.weight[0] == 0

        def gap(where: Flags, cause: Message) -> Gap:
            names = tuple(f"post-stratum {name}" for name in strata.names)
            return Gap(where[strata.of_point], strata.of_point, names, cause)

        gaps = [
            gap(empty, no_record(sample)),
            *filled.gaps(study, which, (np.isnan(rates[0]) & ~empty)[strata.of_point]),
        ]
        if which == "p":  # imputed matches alone would give a tiny rate, and a huge total that means nothing
            matches = study.spread(sample.sums.point, sample.sums.success)
            unmatched = (add_up(strata.of_point, matches, len(empty)) == 0) & ~empty
            gaps.append(gap(unmatched, no_match(sample)))
        notices = strata.notices + coarse_cell_warnings(study, which)
        return Rates(np.take(rates, strata.of_point, axis=1), tuple(gaps), notices)

    return study.memory_cached(("post-strata", which, replicates), compute)


def description(study: Study) -> str:
    return f"Weighted rates within {strata_in_words(study)}. {imputation_in_words(study)}"
