"""What is worth knowing about a study that loaded: things no single file shows."""

import numpy as np
import tomlkit

from undercount.files.meaning.values import MISSING_LEVEL
from undercount.study.model import RATE_NAMES, Study
from undercount.study.narrowing import covariates_missing_from
from undercount.support.arrays import add_up
from undercount.support.errors import Caution, counted, listing


def notices(study: Study) -> list[str]:
    said = [*_levels_not_sampled(study), *_levels_not_counted(study), *_sampled_out_of_scope(study)]
    said += _implausible_rates(study)
    if "e" not in study.samples:
        said.append("The study has no E sample: the correct-enumeration rate is 1.")
    if study.groups < 2 and not study.design:
        said.append(Caution("The samples lie in a single cluster, so nothing has a standard error."))
    return said


def _implausible_rates(study: Study) -> list[str]:
    """A recapture study, which has no weights and no E sample, may well match few."""
    said: list[str] = []
    of_census = "e" in study.samples or "weight" in study.samples["p"].roles
    for which, sample in study.samples.items():
        rate = sample.sums.success.sum() / sample.sums.resolved.sum()
        if rate > 1 - 1e-12:
            doubt = "is exactly 1. Check that the file holds the other records too, and that they are not left blank"
        elif rate < 0.5 and of_census:
            doubt = f"is {rate:.2f}, which is very low for a census. Check that its statuses are not read backwards"
        else:
            continue
        said.append(Caution(f"{sample.file}: the {RATE_NAMES[which]} {doubt}."))
    return said


def _levels_not_sampled(study: Study) -> list[str]:
    said: list[str] = []
    codes = study.space.codes(study.points)
    for sample in study.samples.values():
        sampled = study.spread(sample.records.point, sample.records.n) > 0
        for factor in (
            factor for factor in study.space.factors if factor.name not in covariates_missing_from(study, sample.which)
        ):
            census = add_up(codes[factor.name], study.census_covered, len(factor))
            missing = np.setdiff1d(np.flatnonzero(census), codes[factor.name][sampled])
            if len(missing):
                names = [f"{factor.text(code)!r} ({counted(census[code], 'census record')})" for code in missing]
                setting = tomlkit.inline_table().add(factor.name, [factor.text(code) for code in missing[:5]])
                said.append(
                    Caution(
                        f"The {sample.name} has no record with {factor.name} {listing(names)}. Only a method that "
                        "borrows from other levels can estimate them; check the spelling, or merge levels. If the "
                        "survey does not cover them, carry them into totals as counted: under [census], set "
                        f"`out_of_scope = {setting.as_string()}`."
                    )
                )
    return said


def scope_notices(study: Study) -> tuple[str, ...]:
    """For any total."""
    if not study.spec.census.out_of_scope:
        return ()
    count = counted((study.census_count - study.census_covered).sum(), "census record")
    named = "; ".join(f"{name} {listing(levels)}" for name, levels in study.spec.census.out_of_scope.items())
    return (f"Totals hold {count} out of scope ({named}) as counted. Their own coverage is not measured.",)


def _sampled_out_of_scope(study: Study) -> list[str]:
    said: list[str] = []
    for sample in study.samples.values() if study.spec.census.out_of_scope else ():
        codes = study.space.codes(sample.records.point)
        for factor in study.space.factors:
            levels = [factor.find(level) for level in study.spec.census.out_of_scope.get(factor.name, ())]
            if records := sample.records.n[np.isin(codes[factor.name], [c for c in levels if c is not None])].sum():
                said.append(
                    Caution(
                        f"The {sample.name} has {counted(records, 'record')} whose {factor.name} is out of scope, and "
                        "they enter the rates. Leave them out with `only`, or take that level out of `out_of_scope`."
                    )
                )
    return said


def _levels_not_counted(study: Study) -> list[str]:
    said = []
    codes = study.space.codes(study.points[study.census_count > 0])
    for factor in study.space.factors:
        if missing := [repr(factor.text(code)) for code in np.setdiff1d(np.arange(len(factor)), codes[factor.name])]:
            notice = f"The census has no record with {factor.name} {listing(missing)}, so no total includes them."
            said.append(notice if missing == [repr(MISSING_LEVEL)] else Caution(notice))
    return said
