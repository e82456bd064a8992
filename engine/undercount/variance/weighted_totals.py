"""Replicates for a sample's weighted totals, where the grouped jackknife has strata to allow for.

To leave out a group is enough for a rate. A total needs the weight made up within each stratum, or else the
differences between strata count as sampling error.
"""

from dataclasses import replace

from undercount.files.fields import MOVERS
from undercount.study.loading.stratified import PART, delete_a_group
from undercount.study.model import Sample, Study
from undercount.study.spec.document import Which


def for_totals(study: Study) -> Study:
    """The study from which to sum a weighted total, which is then multiplied by its replicates' `inflation`.

    Its replicates line up with the study's own, so one formula may take totals from it and rates from the study.
    """
    if not study.parts:
        return study

    def derive() -> Study:
        design = delete_a_group(study.parts, study.groups, study.spec.variance)
        samples = {which: _by_part(study, which) for which in study.samples}
        return study.derived("for totals", samples=samples, design=design, parts=())

    return study.lifetime_cached("for totals", derive)


def _by_part(study: Study, which: Which) -> Sample:
    """The same sample, with each record's part of a stratum in place of its group."""
    rows = study.details(which)
    rows = replace(rows, group=rows.columns[PART])
    used = rows.where((rows.mover != MOVERS.index("inmover")) & (rows.resident > 0))
    return replace(study.samples[which], records=used.as_records(), sums=used.summed(), load_details=lambda: rows)
