"""Adjustment factors for the census's own rows."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from undercount.study.loading.census_rows import Factors, write_with_factors
from undercount.support.arrays import Floats, divide
from undercount.support.errors import NotEstimableError, listing, refuse
from undercount.support.messages import Message, note
from undercount.totals.areas.effects import effects_at
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import lineage
from undercount.totals.groups.sums import amount_under
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible


def adjust(fit: Fit, output: str | os.PathLike[str], by: str | None = None, **choices: Any) -> pd.DataFrame:
    """Write the census file's rows with `adjustment_factor` added, as CSV or Parquet by the name of `output`.

    With `area_effects`, `by` is the area level whose effects to take: by default the census's finest.
    Returns one row: the `census` count, and the `estimate` that the file's counts times its factors add up to.
    """
    fit = fit.given(choices)
    whole = fit.totals(Grouping())
    if whole.faults:
        raise NotEstimableError(*whole.faults)
    areas, notices = _area_factors(fit, by)
    factors = Factors(_point_factors(fit), amount_under(fit.rule()) == "defined", areas)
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


def _point_factors(fit: Fit) -> Floats:
    """From the fit's own totals at each point, so that they hold whatever it does to a total."""
    study, own_share = fit.study, amount_under(fit.rule()) == "defined"
    totals = fit.synthetic(Grouping.of(study.spec.covariates))
    domains = totals.domains
    counted = domains.total("defined") if own_share else np.asarray(domains.covered.sum(axis=1))
    point = np.zeros(len(domains), np.int64)
    for axis, code in zip(domains.axes, domains.codes, strict=True):
        point = point * len(axis) + code
    by_point = np.full(len(study.points), np.nan)
    by_point[study.locate(point)] = divide(totals.estimate[0] - domains.out_of_scope, counted)
    return by_point


def _area_factors(fit: Fit, level: str | None) -> tuple[pd.DataFrame, list[Message]]:
    """What area effects multiply each area's rows by, and notices."""
    levels, alike = fit.study.spec.census.areas, pd.DataFrame({"times": [1.0]})
    if not fit.choices.area_effects:
        if level:
            raise refuse(f"Without area effects, factors do not differ by {level}.", "Add `--area-effects`.")
        return alike, []
    if level is None:
        finest = [name for name in levels if set(levels) <= set(lineage(fit.study, name))]
        level = finest[-1] if finest else None
    if level is None or level not in levels:
        raise refuse(
            "Area effects need one area level that is a column of the census file.",
            f"Name it with `--by`, from: {listing(levels)}." if levels else "List the census's as `areas`.",
        )
    notices = list(fit.totals(areas_of(fit.study, level).grouping).notices)
    if (effects := effects_at(fit, level)) is None:
        return alike, notices
    notices.append(
        note(
            "factors-hold-effects",
            "The factors hold the effects of {level}. They add up to `estimate --area-effects` in any group that "
            "is crossed with {level}, and in all. A group with no area takes a little of its areas' effects here.",
            level=effects.level,
        )
    )
    codes = {axis.name: code for axis, code in zip(effects.areas.axes, effects.areas.codes, strict=True)}
    return pd.DataFrame({**codes, "times": effects.factors[0]}), notices
