"""From the plain estimate to Revision II, a correction at a time, and the factors that the corrections used."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.support.arrays import Floats, add_up
from undercount.support.errors import NotEstimableError
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.revision.corrections import CORRELATION
from undercount.totals.revision.estimator import FACTORS, kept_sums, revised_of
from undercount.totals.revision.sums import layout_of
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of

PLAIN = "plain"


@dataclass(frozen=True, eq=False)
class Factor:
    name: str
    sample: str
    group: str
    values: Floats  # (rows,)
    records: float  # that its denominator rests on


def steps(final: Fit, grouping: Grouping) -> dict[str, Totals]:
    """The totals with no correction, then with each one and those before it. What a step adds depends on the order."""
    made = final.corrections
    return {name: final.but(corrections=made[:count]).totals(grouping) for count, name in enumerate((PLAIN, *made))}


def steps_frame(final: Fit, grouping: Grouping) -> pd.DataFrame:
    by_step, error = steps(final, grouping), replicates_of(final.study).standard_error
    if faults := [fault for totals in by_step.values() for fault in totals.faults]:
        raise NotEstimableError(*dict.fromkeys(faults))
    last = list(by_step.values())[-1]
    estimate, undercount = (
        np.stack([getattr(totals, name) for totals in by_step.values()], -1) for name in ("estimate", "undercount")
    )
    series = {"estimate": estimate, "undercount": undercount, "change": np.diff(undercount, prepend=np.nan)}
    results = {"step": list(by_step) * len(last.census), "census": whole_if_possible(last.census.repeat(len(by_step)))}
    for name, values in series.items():
        flat = values.reshape(len(values), -1)
        results |= {name: flat[0], "se" if name == "estimate" else f"{name}_se": error(flat)}
    keys = frames.key_columns(last.domains.axes, last.domains.codes.repeat(len(by_step), axis=1))
    return frames.frame(keys, with_sign(results, final.choices.sign, ["change"]), last.notices)


def factors_used(final: Fit) -> list[Factor]:
    """f₁ to f₆ wherever a rate rests on them, then g, then the correlation-bias factors."""
    study, made, factors = final.study, final.corrections, []
    for which in (which for which in FACTORS if which in study.samples):
        layout, used = layout_of(study, which), revised_of(study, which, made)
        sums, sample = kept_sums(study, which, "duplicates" in made), study.samples[which].name
        for name, values in used.factors.items():
            records = sums[f"recoded_{FACTORS[which][name][0][2:]}"]
            needed = np.unique(layout.pooled[used.needed[name]])
            factors += [
                Factor(name, sample, layout.pooled_names[group], values[:, group], records[group]) for group in needed
            ]
        if which == "p" and "moved_in" in sums and sums["P_d"][0].any():
            factors.append(Factor("g", sample, "the whole sample", used.g[:, 0], sums["recoded_d"].sum()))
    if CORRELATION in made:
        adjusted = final.adjustment(final.arrays().values["ratio"])
        rows = zip(adjusted.groups.names, adjusted.factors.T, adjusted.groups.support(study), strict=True)
        factors += [Factor("c", "Sex ratios", *row) for row in rows]
    return factors


def factors_frame(final: Fit) -> pd.DataFrame:
    factors, error = factors_used(final), replicates_of(final.study).standard_error
    results = {
        "factor": [factor.name for factor in factors],
        "group": [factor.group for factor in factors],
        "value": [factor.values[0] for factor in factors],
        "se": [error(factor.values[:, None])[0] for factor in factors],
        "records": whole_if_possible(np.array([factor.records for factor in factors], float)),
    }
    return frames.frame({}, results, final.totals(Grouping()).notices)


def post_stratum_rates(final: Fit) -> pd.DataFrame:
    """A row for each post-stratum of each sample that has census records."""
    study, made, tables = final.study, final.corrections, []
    for which in study.samples:
        strata, used = layout_of(study, which).strata, revised_of(study, which, made)
        sums, census = (
            kept_sums(study, which, "duplicates" in made),
            add_up(strata.of_point, study.census_count, len(strata.names)),
        )
        table = pd.DataFrame({"sample": which, "post_stratum": strata.names, "census": whole_if_possible(census)})
        table = table.assign(**{name: sums[name].astype(np.int64) for name in ("records", "outmovers", "inmovers")})
        table["version"] = np.where(used.on_c, "C", "A") if which == "p" else ""
        table = table.assign(rate=used.rate[0], rate_se=replicates_of(study).standard_error(used.rate))
        tables.append(table[census > 0])
    return pd.concat(tables, ignore_index=True)
