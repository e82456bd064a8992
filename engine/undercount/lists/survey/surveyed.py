"""The cells that a study's census, samples and administrative totals estimate, for every replicate.

The census list is its correct, data-defined records. The P sample gives the ratio of nonmatches to matches. The number
of matches comes from the E sample's `in_survey` flag if there is one, and else from the P sample's weights. No sample
reaches those on the administrative list alone, so they are its total less the three cells that the samples do reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.files.description import FileSpec
from undercount.files.fields import Field, Kind
from undercount.files.tables import read_frame
from undercount.lists.overlaps import ListData, Overlaps
from undercount.lists.survey.flags import flag_weights
from undercount.rates.imputation import imputed_sums
from undercount.rates.poststrat import stratum_rates
from undercount.rates.strata import post_strata
from undercount.study.model import Study
from undercount.study.narrowing import must_be_surveyed
from undercount.support import disk
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.support.errors import listing, refuse
from undercount.support.messages import Audience, Listing, Message, note, warning
from undercount.variance.replicates import replicates_of
from undercount.variance.weighted_totals import for_totals

POST_STRATA = "post-strata"
LEAST_COVERAGE = 0.5  # of the census list: weighted matches that come to less are on some other scale
UNSCALED = note("survey-unscaled", "The P sample has no weights, or they add up to far less than the census.")


@dataclass(frozen=True, eq=False)
class _Units:
    by: tuple[str, ...]
    of_point: Ints
    names: Sequence[str]


def lacks_third_list(study: Study) -> str:
    """What the study would need for three lists. Empty if it has it all."""
    section = study.spec.administrative
    if section is None:
        return "an [administrative] section with the list's total, and an `administrative` flag in its samples"
    if not _has(study, "p", "administrative"):
        return "an `administrative` column in its P sample"
    if not _has(study, "e", "administrative") and _totals(study, _units(study, ()))[1] is None:
        return "an `administrative` column in its E sample, or `in_census` with the administrative list's totals"
    return ""


def is_counted(study: Study) -> bool:
    """Whether the study is two complete lists of plain records, which a likelihood describes."""
    sample, records = study.samples["p"], study.samples["p"].records
    plain = np.isin(records.status, (0, 1)).all() and (records.weight == 1).all()
    return bool(
        plain and study.design is None and "e" not in study.samples and not {"cluster", "stratum"} & set(sample.roles)
    )


def lacks_scale(study: Study) -> bool:
    """Whether nothing shows what share of the survey list was sampled."""
    if is_counted(study) or _has(study, "e", "in_survey"):
        return False
    _, missed, census_only, both = pooled_cells(study)[0]
    return bool(both + missed <= study.samples["p"].records.n.sum() or both < LEAST_COVERAGE * (both + census_only))


def study_lists(study: Study, lists: int, by: Sequence[str] = ()) -> ListData:
    """`by` names categorical covariates, or for two lists `POST_STRATA`."""
    if lists not in (2, 3):
        raise refuse(f"A study has two or three lists, not {lists}.", "Give a file of capture histories for more.")
    if lists == 3 and (lacking := lacks_third_list(study)):
        raise refuse("The study has no third list.", f"Give it {lacking}.")

    def build() -> ListData:
        units = _units(study, tuple(dict.fromkeys(by)))
        pooled = _overlaps(study, lists, _units(study, ()))[""]
        strata = _overlaps(study, lists, units) if by else {}
        return ListData(pooled, strata, ", ".join(units.by), _notices(study, pooled, strata))

    return study.memory_cached(("lists", lists, tuple(by)), build)


def pooled_cells(study: Study) -> Floats:
    """The two-list table with its replicates, (rows, 4), even where the study is one of plain counts."""
    return _cells(study, 2, _units(study, ()))[:, 0]


def _cells(study: Study, lists: int, units: _Units) -> Floats:
    key = f"lists-{disk.digest((lists, units.by))}"
    return study.disk_cached(key, lambda: {"cells": (_two if lists == 2 else _three)(study, units)})["cells"]


def _has(study: Study, which: str, role: str) -> bool:
    return any(sample.which == which and role in sample.roles for sample in study.samples.values())


def _units(study: Study, by: tuple[str, ...]) -> _Units:
    if by == (POST_STRATA,) and POST_STRATA not in study.spec.categorical:
        strata = post_strata(study, "p")
        return _Units(by, strata.of_point, strata.names)
    must_be_surveyed(study, by, "The lists' counts")
    factors = {factor.name: factor for factor in study.space.factors}
    if unknown := [name for name in by if name not in factors]:
        raise refuse(
            f"There is no categorical covariate called {unknown[0]!r} to stratify by.",
            f"Use {listing([*factors, POST_STRATA], 20)}; the last stands alone.",
        )
    codes, unit, names = study.space.codes(study.points), np.zeros(len(study.points), np.int64), [""]
    for place, name in enumerate(by):
        unit = unit * len(factors[name]) + codes[name]
        names = [start + (", " if place > 0 else "") + level for start in names for level in factors[name].levels]
    return _Units(by, unit, names)


def _overlaps(study: Study, lists: int, units: _Units) -> dict[str, Overlaps]:
    cells = _cells(study, lists, units)
    section, size = study.spec.administrative, len(units.names)
    names = ("Census", "Survey", section.name if section else "")[:lists]
    records = [
        add_up(units.of_point[study.locate(sample.records.point)], sample.records.n, size)
        for sample in study.samples.values()
    ]
    scheme = None if is_counted(study) else replicates_of(study)
    used = (add_up(units.of_point, study.census_count, size) > 0) | (records[0] > 0)
    if lists == 3:
        used |= _totals(study, units)[0] > 0
    if len(set(units.names)) < size:
        raise refuse("Two strata have the same name once their levels are joined by commas.", "Rename a level.")
    fraction = np.fmin(divide(records[0], _cells(study, 2, units)[0, :, 1::2].sum(axis=1)), 1)
    return {
        units.names[unit]: Overlaps(
            names, cells[: None if scheme else 1, unit], min(n[unit] for n in records), scheme, float(fraction[unit])
        )
        for unit in np.flatnonzero(used).tolist()
    }


def _two(study: Study, units: _Units) -> Floats:
    """(rows, units, 4)."""
    unit, size, scheme = units.of_point, len(units.names), replicates_of(study)
    census = np.tile(add_up(unit, study.census_defined, size), (scheme.rows, 1))
    if "e" in study.samples and units.by == (POST_STRATA,):  # the E sample may have post-strata of its own
        rates = np.where(study.census_defined > 0, stratum_rates(study, "e", True).values, 0)
        census = np.array([add_up(unit, study.census_defined * row, size) for row in rates])
    elif "e" in study.samples:
        filled = imputed_sums(study, "e", unit, size, True)
        census = np.where(census > 0, census * divide(filled.success, filled.weight), 0)
    survey, sums = imputed_sums(study, "p", unit, size, True), study.samples["p"].sums
    matched, missed = survey.success, np.maximum(survey.weight - survey.success, 0)
    if _has(study, "e", "in_survey"):
        both = census * _given(flag_weights(study, "e", ["in_survey"], unit, size)[:, :, 1])[..., 1]
        missed = both * divide(missed, matched)
    else:
        scale = _scale(study, units, survey.weight)
        both, missed = matched * scale, missed * scale
    cells = np.stack([np.zeros_like(both), missed, census - both, both], axis=-1)
    # As in P-S, imputed matches alone are no overlap.
    cells[:, (add_up(unit[study.locate(sums.point)], sums.success, size) == 0) & (matched[0] > 0), 1:] = np.nan
    return _tidied(cells)


def _scale(study: Study, units: _Units, weight: Floats) -> Floats:
    """What makes totals of the P sample's sums, whose `weight` is (rows, units). Their ratios stay as the rates'."""
    if not study.parts:
        return replicates_of(study).inflation[:, None]
    totals = imputed_sums(for_totals(study), "p", units.of_point, len(units.names), True).weight
    scale = np.where(weight > 0, divide(totals, weight), 1)
    scale[0] = 1  # which it is, but for rounding
    return scale


def _three(study: Study, units: _Units) -> Floats:
    """(rows, units, 8). Each cell of the two-list table is split by the administrative flag."""
    unit, size = units.of_point, len(units.names)
    total, in_census = _totals(study, units)
    _, missed, census_only, both = np.moveaxis(_cells(study, 2, units), -1, 0)
    survey = _given(flag_weights(study, "p", ["administrative"], unit, size))[..., 1]
    on = {0b010: _part(missed, survey[:, :, 0]), 0b110: _part(both, survey[:, :, 1])}
    if _has(study, "e", "administrative") and _has(study, "e", "in_survey"):
        shares = _given(flag_weights(study, "e", ["in_survey", "administrative"], unit, size)[:, :, 1])[..., 1]
        on |= {0b100: _part(census_only, shares[:, :, 0]), 0b110: _part(both, shares[:, :, 1])}
    elif _has(study, "e", "administrative"):
        share = _given(flag_weights(study, "e", ["administrative"], unit, size)[:, :, 1])[..., 1]
        on[0b100] = _part(census_only + both, share) - on[0b110]
    else:
        assert in_census is not None
        on[0b100] = in_census - on[0b110]
    cells = np.zeros((*both.shape, 8))
    for cell, whole in ((0b010, missed), (0b100, census_only), (0b110, both)):
        cells[..., cell], cells[..., cell + 1] = whole - on[cell], on[cell]
    cells[..., 0b001] = total - sum(on.values())
    return _tidied(cells)


def _given(weights: Floats) -> Floats:
    return divide(weights, weights.sum(axis=-1, keepdims=True))


def _part(whole: Floats, share: Floats) -> Floats:
    return np.where(whole == 0, 0, whole * share)


def _tidied(cells: Floats) -> Floats:
    """A difference that is zero but for rounding is zero."""
    return np.where(np.abs(cells) < 1e-11 * np.abs(cells).sum(axis=-1, keepdims=True), 0, cells)


def _totals(study: Study, units: _Units) -> tuple[Floats, Floats | None]:
    """The administrative list's size in each unit, and how many of those the census has, if that is given."""
    section = study.spec.administrative
    assert section
    if units.by == (POST_STRATA,):
        raise refuse("Three lists cannot be split by the post-strata.", "Stratify by categorical covariates.")
    if section.file is None:
        if units.by:
            raise refuse(
                f"The study gives one total for the administrative list, so it cannot be split by {units.by[0]}.",
                "Under [administrative], name a `file` with that column and `count`.",
            )
        return np.array([section.total], float), None if section.in_census is None else np.array([section.in_census])
    spec = FileSpec(file=section.file, **section.model_dump(include={"sheet", "table", "encoding", "decimal"}))

    def read() -> tuple[Floats, Floats | None]:
        fields = [Field(f"by {name}", section.columns.get(name, name), Kind.LEVEL) for name in units.by]
        for role, kind in (("count", Kind.AMOUNT), ("in_census", Kind.SHARE)):
            fields.append(
                Field(role, section.columns.get(role, role), kind, role, None if role in section.columns else "")
            )
        frame = read_frame(study.attachment(spec.file), fields, spec)
        unit = np.zeros(len(frame), np.int64)
        for factor in (factor for name in units.by for factor in study.space.factors if factor.name == name):
            column = frame[f"by {factor.name}"]
            codes = {level: factor.find(level) for level in column.unique()}
            if unknown := [level for level, code in codes.items() if code is None]:
                raise refuse(
                    f"{spec.file}: no other file has the level {unknown[0]!r} of {factor.name}.",
                    f"Use the levels {listing(factor.levels, 12)}.",
                )
            unit = unit * len(factor) + column.map(codes).to_numpy(np.int64)
        count = frame["count"].to_numpy(float) if "count" in frame else np.ones(len(frame))
        linked = add_up(unit, count * frame["in_census"].to_numpy(), len(units.names)) if "in_census" in frame else None
        return add_up(unit, count, len(units.names)), linked

    return study.memory_cached(("administrative totals", units.by), read)


def _notices(study: Study, pooled: Overlaps, strata: dict[str, Overlaps]) -> tuple[Message, ...]:
    """What to say of negative cells, and of the scale of the survey's weights."""
    notices = []
    negative = [name for name, stratum in strata.items() if (stratum.cells[0] < 0).any()]
    if (pooled.cells[0] < 0).any():
        notices.append(
            note(
                "negative-cell-overall",
                "A cell found by subtraction is negative in the whole study. Only the dual-system estimate stands, and "
                "the number seen is the census's alone.",
                remedy="Check the weights and totals.",
            )
        )
    elif negative:
        notices.append(
            note(
                "negative-cell-in-strata",
                "A cell found by subtraction is negative in {strata}. Only the dual-system estimate stands there, and "
                "the number seen is the census's alone.",
                remedy="Check the weights and totals, or use fewer strata.",
                strata=Listing(negative, 3, "; "),
            )
        )
    if notices and not _has(study, "e", "in_survey"):
        notices.append(
            note("in-survey-would-help", "A negative cell may be avoided if you give the E sample `in_survey`.")
        )
    if lacks_scale(study):
        notices.append(
            warning(
                "only-dual-system-holds",
                "{cause} Unless it is the whole of the second list, only the dual-system estimate (M_t) means "
                "anything: every other model takes the survey's size from the weights.",
                audience=Audience.READER,
                cause=UNSCALED,
            )
        )
    elif pooled.scheme and not _has(study, "e", "in_survey"):
        notices.append(
            note(
                "survey-size-from-weights",
                "The survey's size is the sum of its weights. The dual-system estimate does not depend on their scale, "
                "but the other models do: weights must not be calibrated to population totals.",
            )
        )
    return tuple(notices)
