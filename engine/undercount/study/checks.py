"""What is worth knowing about a study that loaded: things no single file shows."""

import numpy as np
import tomlkit

from undercount.files.meaning.values import MISSING_LEVEL
from undercount.study.model import RATE_NAMES, Study
from undercount.study.narrowing import covariates_missing_from
from undercount.support.arrays import add_up
from undercount.support.messages import Audience, Fix, Listing, Message, note, warning


def notices(study: Study) -> list[Message]:
    """The notes and warnings that come from comparing the samples with the census."""
    said = [*_levels_not_sampled(study), *_levels_not_counted(study), *_sampled_out_of_scope(study)]
    said += _implausible_rates(study)
    if "e" not in study.samples:
        said.append(
            note(
                "no-e-sample", "The study has no E sample: the correct-enumeration rate is 1.", audience=Audience.READER
            )
        )
    if study.groups < 2 and not study.design:
        said.append(
            warning(
                "single-cluster",
                "The samples lie in a single cluster, so nothing has a standard error.",
                audience=Audience.READER,
            )
        )
    return said


def _implausible_rates(study: Study) -> list[Message]:
    """Warnings of overall rates that are 1 or very low. A recapture study, with no weights, may well match few."""
    said = []
    of_census = "e" in study.samples or "weight" in study.samples["p"].roles
    for which, sample in study.samples.items():
        rate = sample.sums.success.sum() / sample.sums.resolved.sum()
        if rate > 1 - 1e-12:
            said.append(
                warning(
                    "rate-is-one",
                    "{file}: the {rate_name} is exactly 1.",
                    remedy="Check that the file holds the other records too, and that they are not left blank.",
                    file=sample.file,
                    rate_name=RATE_NAMES[which],
                )
            )
        elif rate < 0.5 and of_census:
            said.append(
                warning(
                    "rate-very-low",
                    "{file}: the {rate_name} is {rate:.2f}, which is very low for a census.",
                    remedy="Check that its statuses are not read backwards.",
                    file=sample.file,
                    rate_name=RATE_NAMES[which],
                    rate=round(float(rate), 2),
                )
            )
    return said


def _levels_not_sampled(study: Study) -> list[Message]:
    """A warning for each sample and covariate in which the census has levels that the sample lacks."""
    said = []
    codes = study.space.codes(study.points)
    for sample in study.samples.values():
        sampled = study.spread(sample.records.point, sample.records.n) > 0
        for factor in study.space.factors:
            if factor.name in covariates_missing_from(study, sample.which):
                continue
            census = add_up(codes[factor.name], study.census_covered, len(factor))
            missing = np.setdiff1d(np.flatnonzero(census), codes[factor.name][sampled])
            if len(missing):
                counts = {factor.text(code): census[code] for code in missing}
                said.append(_not_sampled(study, sample.name, factor.name, counts))
    return said


def _not_sampled(study: Study, sample: str, covariate: str, counts: dict[str, float]) -> Message:
    """`counts` has the census records at each level of the covariate that the sample lacks."""
    setting = ("census", "out_of_scope", covariate)
    outside = [*study.spec.census.out_of_scope.get(covariate, ()), *list(counts)[:5]]
    levels = Listing(
        note(
            "level-with-census-count", "{level!r} ({count:# census record|# census records})", level=level, count=count
        )
        for level, count in counts.items()
    )
    return warning(
        "levels-not-sampled",
        "The {sample} has no record with {covariate} {levels}.",
        remedy="Only a method that borrows from other levels can estimate them; check the spelling, or merge levels.",
        in_file="If the survey does not cover them, carry them into totals as counted: under [census], set "
        "`out_of_scope = {table}`.",
        setting=setting,
        fixes=[Fix(setting, outside)],
        sample=sample,
        covariate=covariate,
        levels=levels,
        table=tomlkit.inline_table().add(covariate, outside).as_string(),
    )


def scope_notices(study: Study) -> tuple[Message, ...]:
    """The note that goes with every total if some census records are out of scope."""
    if not study.spec.census.out_of_scope:
        return ()
    named = "; ".join(f"{name} {Listing(levels)}" for name, levels in study.spec.census.out_of_scope.items())
    as_counted = note(
        "out-of-scope-as-counted",
        "Totals hold {count:# census record|# census records} out of scope ({levels}) as counted. "
        "Their own coverage is not measured.",
        audience=Audience.READER,
        count=(study.census_count - study.census_covered).sum(),
        levels=named,
    )
    return (as_counted,)


def _sampled_out_of_scope(study: Study) -> list[Message]:
    """Warnings of sample records at levels that the study says no sample covers."""
    if not study.spec.census.out_of_scope:
        return []
    said = []
    for sample in study.samples.values():
        codes = study.space.codes(sample.records.point)
        for factor in study.space.factors:
            levels = [factor.find(level) for level in study.spec.census.out_of_scope.get(factor.name, ())]
            if records := sample.records.n[np.isin(codes[factor.name], [c for c in levels if c is not None])].sum():
                said.append(
                    warning(
                        "sampled-out-of-scope",
                        "The {sample} has {count:# record|# records} whose {covariate} is out of scope, and they enter "
                        "the rates.",
                        in_file="Leave them out with `only`, or take that level out of `out_of_scope`.",
                        setting=("census", "out_of_scope", factor.name),
                        sample=sample.name,
                        count=records,
                        covariate=factor.name,
                    )
                )
    return said


def _levels_not_counted(study: Study) -> list[Message]:
    """A message for each covariate that has levels at which the census counts nobody."""
    said = []
    codes = study.space.codes(study.points[study.census_count > 0])
    for factor in study.space.factors:
        if missing := [factor.text(code) for code in np.setdiff1d(np.arange(len(factor)), codes[factor.name])]:
            make = note if missing == [MISSING_LEVEL] else warning
            said.append(
                make(
                    "levels-not-counted",
                    "The census has no record with {covariate} {levels}, so no total includes them.",
                    audience=Audience.READER,
                    covariate=factor.name,
                    levels=Listing(map(repr, missing)),
                )
            )
    return said
