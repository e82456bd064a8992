"""Everything that stands between a loaded study and its totals."""

from undercount.study.model import Study
from undercount.support.errors import Fault, UndercountError
from undercount.totals.estimates import faults_at
from undercount.totals.fit import fit
from undercount.totals.methods import offered
from undercount.totals.revision.correlation import sex_groups


def review(study: Study) -> tuple[list[Fault], list[str]]:
    """Faults and notices of the study's own post-strata, formula and corrections."""
    faults: list[Fault] = []
    notices = list(study.notices)
    for method in (method for method in offered(study) if not method.smooths):
        try:
            curves = fit(study, method.name).arrays(replicates=False)
            notices += sex_groups(study).notices if study.spec.sex_ratios else ()
        except UndercountError as error:
            faults += error.faults
        else:
            faults += faults_at(study, curves.gaps, study.census_defined > 0)
            notices += curves.notices
    return list(dict.fromkeys(faults)), list(dict.fromkeys(notices))
