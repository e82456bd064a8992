"""What is worth knowing about a study that loaded: things no single file shows."""

import numpy as np

from undercount.study.model import Study
from undercount.support.arrays import add_up
from undercount.support.errors import counted, listing


def notices(study: Study) -> list[str]:
    said = [*_levels_not_sampled(study), *_levels_not_counted(study)]
    if "e" not in study.samples:
        said.append("The study has no E sample: the correct-enumeration rate is 1.")
    if study.groups < 2 and not study.design:
        said.append("The samples lie in a single cluster, so nothing has a standard error.")
    return said


def _levels_not_sampled(study: Study) -> list[str]:
    said = []
    codes = study.space.codes(study.points)
    for sample in study.samples.values():
        sampled = study.spread(sample.records.point, sample.records.n) > 0
        for factor in study.space.factors:
            census = add_up(codes[factor.name], study.census_count, len(factor))
            missing = np.setdiff1d(np.flatnonzero(census), codes[factor.name][sampled])
            if len(missing):
                names = [f"{factor.text(code)!r} ({counted(census[code], 'census record')})" for code in missing]
                said.append(
                    f"The {sample.name} has no record with {factor.name} {listing(names)}. Only a method that "
                    "borrows from other levels can estimate them; check the spelling, or merge levels."
                )
    return said


def _levels_not_counted(study: Study) -> list[str]:
    said = []
    codes = study.space.codes(study.points[study.census_count > 0])
    for factor in study.space.factors:
        if missing := [repr(factor.text(code)) for code in np.setdiff1d(np.arange(len(factor)), codes[factor.name])]:
            said.append(f"The census has no record with {factor.name} {listing(missing)}, so no total includes them.")
    return said
