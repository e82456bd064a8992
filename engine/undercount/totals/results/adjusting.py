"""Adjustment factors for the census's own rows."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from undercount.study.loading.census_rows import Factors, write_with_factors
from undercount.support.arrays import Floats, divide
from undercount.support.errors import NotEstimableError, listing, refuse
from undercount.support.messages import Message, note
from undercount.totals.areas.effects import area_effects
from undercount.totals.areas.factors import SIGNS, level_notices, part_of, part_summed
from undercount.totals.areas.levels import levels_with_effects
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import lineage
from undercount.totals.groups.sums import amount_under, defined_rate
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible


def adjust(fit: Fit, output: str | os.PathLike[str], by: str | None = None, **choices: Any) -> pd.DataFrame:
    """Write the census file's rows with `adjustment_factor` added, as CSV or Parquet by the name of `output`.

    With `area_effects`, the factors hold the effects of every level that the samples measure. `by` names a level
    to stop at, whose areas then each have one factor for each combination of covariates.
    Returns one row: the `census` count, and the `estimate` that the file's counts times its factors add up to.
    """
    fit = fit.given(choices)
    whole = fit.totals(Grouping())
    if whole.faults:
        raise NotEstimableError(*whole.faults)
    factors, notices = _factors(fit, by)
    total, said = write_with_factors(fit.study, factors, Path(output))
    notices += said
    if factors.own_share and fit.study.rules_differ:
        notices.append(
            note(
                "zero-factors",
                "Under the rule `record`, a record that is not data-defined has the factor 0, and others stand for it. "
                "The rules `cell` and `stratum` give every record of a group one factor.",
            )
        )
    results = {"census": whole_if_possible(whole.census), "estimate": [total]}
    return frames.frame({}, results, [*whole.notices, *notices])


def _factors(fit: Fit, level: str | None) -> tuple[Factors, list[Message]]:
    """The factors, and notices."""
    study, levels = fit.study, fit.study.spec.census.areas
    if level and not fit.choices.area_effects:
        raise refuse(f"Without area effects, factors do not differ by {level}.", "Add `--area-effects`.")
    if fit.choices.area_effects and (not levels or (level and level not in levels)):
        raise refuse(
            "Area effects need an area level that is a column of the census file.",
            f"Name it with `--by`, from: {listing(levels)}." if levels else "List the census's as `areas`.",
        )
    notices = []
    if fit.choices.area_effects:
        named = [level] if level else levels_with_effects(fit) or levels
        notices = [notice for own in named for notice in level_notices(fit, own)]
    effects = area_effects(fit) if fit.choices.area_effects else None
    own_share = amount_under(fit.rule()) == "defined"
    weight = 1 if own_share else defined_rate(study, fit.rule())
    if effects is None:
        return Factors((weight * fit.final_ratio()[0])[None], own_share, {}, np.ones((1, 1))), notices
    cells = effects.cells
    parts = {name: part_of(fit, name, fit.rule()) for name in SIGNS}
    by_point = np.array([SIGNS[name] * weight * part.by_point[0] for name, part in parts.items()])
    by_cell = np.array([part.by_cell[0] for part in parts.values()])
    if level and not set(effects.grouping.by) <= set(lineage(study, level)):
        cells = domains_of(study, areas_of(study, level).grouping)
        by_cell = np.array([_pooled(fit, level, name) for name in SIGNS])
    codes = {axis.name: code for axis, code in zip(cells.axes, cells.codes, strict=True)}
    return Factors(by_point, own_share, codes, by_cell), notices


def _pooled(fit: Fit, level: str, name: str) -> Floats:
    """For each area of a level, the one factor that gives it the same total of a part as its cells' own do."""
    grouping, part = areas_of(fit.study, level).grouping, part_of(fit, name, fit.rule())
    alike = replace(part, by_cell=np.ones_like(part.by_cell))
    return np.nan_to_num(divide(part_summed(fit, grouping, part)[0], part_summed(fit, grouping, alike)[0]), nan=1)
