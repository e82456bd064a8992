"""Release mode for the commands' tables. With None for a threshold, a table stays as it is."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from undercount.exports.complements import suppressed, suppressed_groups, suppressed_parts
from undercount.exports.release import SUPPRESSED, fewest, rounded, smaller_sample, statement
from undercount.study.model import Study
from undercount.support.arrays import Flags, Ints
from undercount.support.errors import refuse
from undercount.totals.areas.own_figures import own_figures, own_level
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.groups.geography import area_levels, areas_of
from undercount.totals.groups.nesting import area_of_groups
from undercount.totals.results.coverage import coverage_of
from undercount.totals.results.fit import Fit
from undercount.totals.results.frames import key_columns, log
from undercount.totals.results.survey import STATUSES

_OF_THE_SURVEY = (
    *(f"{lead}{status}s" for lead in ("", "matched_") for status in STATUSES),
    *("match_rate", "survey_population", "matched_population"),
)


def of_groups(study: Study, table: pd.DataFrame, grouping: Grouping, threshold: int | None) -> pd.DataFrame:
    """A table that starts with the grouping's columns. Any `records` that it gives count too."""
    if threshold is None:
        return table
    keys, group = _groups(study, table, grouping)
    records = support(study, grouping).copy()
    if "records" in table.columns[len(keys) :]:
        records[group] = np.minimum(records[group], table["records"])
    return _released(table, [*keys, "step"], suppressed_groups(study, grouping, threshold, records)[group], threshold)


def of_estimates(fit: Fit, table: pd.DataFrame, grouping: Grouping, threshold: int) -> pd.DataFrame:
    """What an area's own sample shows rests on its own records, and its estimate on those of all areas."""
    study, level = fit.study, own_level(fit, grouping)
    if level is None or "own_is_far" not in table:
        return of_groups(study, table, grouping, threshold)
    keys, group = _groups(study, table, grouping)
    released = _released(table, keys, suppressed_groups(study, grouping, threshold)[group], threshold)
    figures, area = own_figures(fit, level), area_of_groups(study, grouping, level)
    thin = suppressed_groups(study, grouping, threshold, np.where(figures.records > 0, figures.support, np.inf)[area])
    released.loc[thin[group], "clusters":] = SUPPRESSED
    return released


def of_coverage(fit: Fit, table: pd.DataFrame, grouping: Grouping, threshold: int | None) -> pd.DataFrame:
    """The survey's own counts rest on the group's own records of each mover status."""
    if threshold is None:
        return table
    survey = coverage_of(fit, grouping).survey
    thin = suppressed_groups(fit.study, grouping, threshold, fewest([survey.records[status] for status in STATUSES]))
    released = of_groups(fit.study, table, grouping, threshold)
    own = [name for name in table.columns if name.removesuffix("_se") in _OF_THE_SURVEY]
    released.loc[thin, own] = SUPPRESSED
    return released


def of_points(study: Study, table: pd.DataFrame, threshold: int | None) -> pd.DataFrame:
    """Rates at each covariate combination, which add up to nothing."""
    if threshold is None:
        return table
    grouping = Grouping.of([axis.name for axis in study.space.axes])
    keys, group = _groups(study, table, grouping)
    return _released(table, keys, support(study, grouping)[group] < threshold, threshold)


def of_losses(
    study: Study | None, table: pd.DataFrame, level: str | None, within: str | None, threshold: int | None
) -> pd.DataFrame:
    """Files of factors do not say what they rest on, so with no study the table is only rounded."""
    if threshold is None:
        return table
    hidden = np.full(len(table), study is not None and smaller_sample(study) < threshold)
    if study and "area" in table:
        areas = areas_of(study, level or next(name for name in area_levels(study) if name != within), within)
        places = pd.Index(areas.names).get_indexer(pd.Index(table["area"]))
        hidden = suppressed_groups(study, areas.grouping, threshold)[places]
    return _released(table, ["size_from", "size_below", "area"], hidden, threshold)


def of_rows(table: pd.DataFrame, keys: Collection[str], threshold: int | None) -> pd.DataFrame:
    """Rates or factors that each give their own `records`. A post-stratum's movers are counts of records too."""
    if threshold is None:
        return table
    hidden = (table["records"] < threshold).to_numpy(copy=True)
    if "sample" in table:  # its post-strata add up to the census
        for rows in table.groupby("sample").indices.values():
            hidden[rows] = suppressed_parts(table["records"].to_numpy(float)[rows], threshold)
    released = _released(table, keys, hidden, threshold)
    for name in (name for name in ("outmovers", "inmovers") if name in table):
        rows = np.flatnonzero(table[name].notna())
        thin = suppressed_parts(table[name].to_numpy(float)[rows], threshold)
        released.loc[table.index[rows[thin]], name] = SUPPRESSED
    return released


def of_content(table: pd.DataFrame, cross_table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """The cross-table itself, or the measures of each category, which rest on its consistent pairs at least."""
    size = math.isqrt(len(cross_table))
    records = cross_table["records"].to_numpy(float)
    if "category" in table:
        return _released(table, ["category"], suppressed_parts(records[:: size + 1], threshold), threshold)
    hidden = suppressed(records, np.indices((size, size)).reshape(2, -1), threshold)
    return _released(table, ["census", "survey"], hidden, threshold)


def of_lists(table: pd.DataFrame, study: Study | None, stratified: bool, threshold: int) -> pd.DataFrame:
    """A file's strata rest on those `observed` in them. A model's note may quote counts, and is left out."""
    if (study and stratified) or not (study or "observed" in table):
        raise refuse(
            "Release mode cannot tell how many records lie behind each row of this table.",
            "It takes a study's tables without --by, and the estimates or the sensitivity of a file of lists.",
        )
    strata = [table.columns[0]] if stratified else []
    if study:
        hidden = np.full(len(table), smaller_sample(study) < threshold)
    else:
        stratum = table.groupby(strata).ngroup() if strata else pd.Series(0, table.index)
        records = table["observed"].groupby(stratum).max().to_numpy(float)
        hidden = suppressed_parts(records, threshold)[stratum.to_numpy()]
    keys = [*strata, "interaction", "theta", "model", "scope", "family"]
    return _released(table.assign(note="") if "note" in table else table, keys, hidden, threshold)


def _groups(study: Study, table: pd.DataFrame, grouping: Grouping) -> tuple[Sequence[str], Ints]:
    """The table's key columns, and each row's place among the grouping's domains."""
    domains = domains_of(study, grouping)
    keys = list(table.columns[: len(domains.axes)])
    if not keys:
        return keys, np.zeros(len(table), np.int64)
    known = pd.MultiIndex.from_frame(pd.DataFrame(key_columns(domains.axes, domains.codes)).astype(str))
    places = known.get_indexer(pd.MultiIndex.from_frame(table[keys].astype(str)))
    assert (places >= 0).all(), "every row is one of the grouping's domains"
    return keys, places


def _released(table: pd.DataFrame, keys: Collection[str], hidden: Flags, threshold: int) -> pd.DataFrame:
    def written(value: object) -> object:
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            return value
        return f"{rounded(value).normalize():zf}"

    log.warning("%s", statement(threshold))
    released = table.copy()
    for name in (name for name in table.columns if name not in keys):
        cells = [SUPPRESSED if hide else written(cell) for cell, hide in zip(table[name].tolist(), hidden, strict=True)]
        released[name] = pd.Series(cells, table.index, object)
    return released
