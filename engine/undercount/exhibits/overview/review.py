"""Everything that stands between a loaded study and its totals."""

from dataclasses import replace

import numpy as np

from undercount.study.model import Study
from undercount.support import disk
from undercount.support.errors import UndercountError
from undercount.support.messages import Fix, Message, merged, note
from undercount.totals.groups.sums import faults_at
from undercount.totals.methods import LOCAL, POST_STRATA, offered
from undercount.totals.results.fit import fit
from undercount.totals.revision.correlation import sex_groups


def review(study: Study, replicates: bool = False) -> tuple[list[Message], list[Message]]:
    """Faults and notices of the study's own post-strata, formula and corrections.

    They are the same with `replicates`, which saves fitting again where those are wanted anyway.
    """
    faults: list[Message] = []
    notices = list(study.messages)
    for method in (method for method in offered(study) if not (method.smooths or method.fits_each_level)):
        try:
            curves = fit(study, method.name).arrays(replicates)
            notices += sex_groups(study).notices if study.spec.sex_ratios else ()
        except UndercountError as error:
            faults += error.faults
        else:
            faults += faults_at(study, curves.gaps, study.census_defined > 0)
            notices += curves.notices
    return list(merged(faults)), list(merged(notices))


def format_2_changes(study: Study) -> list[Message]:
    """For a study of format 1, what the newer defaults would make of its overall undercount."""
    if study.spec.format >= 2:
        return []
    newer = replace(
        study,
        spec=study.spec.model_copy(update={"format": 2}),
        digest=disk.digest((study.digest, "format 2")),
        path=None,
    )
    notices = [
        note(
            "study-has-format-1",
            "The study has format 1. With format 2, P-S and logistic would impute within post-strata unless the study "
            "names other cells, and local P-S would widen any window that holds under half a match.",
            in_file="To use it, set `format = 2`.",
            setting=("format",),
            fixes=[Fix(("format",), 2)],
        )
    ]
    for method in (POST_STRATA, LOCAL):
        try:
            before, after = (_overall(own, method.name) for own in (study, newer))
        except UndercountError:  # reported among the faults
            continue
        if abs(after - before) >= 0.005:
            notices.append(
                note(
                    "format-2-moves-undercount",
                    "Format 2 would move {method}'s undercount from {before:.2f} to {after:.2f}.",
                    method=method.label,
                    before=before,
                    after=after,
                )
            )
        elif np.isfinite(before + after):
            notices.append(
                note(
                    "format-2-keeps-undercount",
                    "Format 2 would move {method}'s undercount by under 0.005.",
                    method=method.label,
                )
            )
    return notices


def _overall(study: Study, method: str) -> float:
    ratio = fit(study, method).arrays(replicates=False).values["ratio"][0]
    counted = study.census_count.sum()
    estimate = (ratio * study.census_defined)[study.census_defined > 0].sum() + counted - study.census_covered.sum()
    return float(100 * (1 - counted / estimate)) if estimate > 0 else np.nan
