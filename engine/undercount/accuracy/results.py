"""Losses and intervals as DataFrames: what the commands print and the Python calls return."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from undercount.accuracy.duplication import with_duplication
from undercount.accuracy.error_model import MODELLED
from undercount.accuracy.intervals import NO_INTERVAL, few_degrees, intervals
from undercount.accuracy.loss import weighted as losses
from undercount.accuracy.loss.covariance import DRAWS, covariance_loss, covariances
from undercount.accuracy.loss.six_files import read_inputs
from undercount.accuracy.targets import area_errors, error_model, exposure, pattern_named, pattern_notice
from undercount.support.errors import refuse
from undercount.support.messages import Audience, Listing, Message, note, warning
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import area_levels, areas_of
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of

NO_RATIO = note(
    "no-loss-ratio",
    "A ratio is left blank where an estimated loss is not positive; use the difference.",
    audience=Audience.READER,
)


def loss(
    source: Fit | str | os.PathLike[str],
    measure: losses.Measure = "levels",
    *,
    by: str | None = None,
    within: str | None = None,
    sizes: Sequence[float] = (),
    target: str | None = None,
    without: Sequence[str] = (),
    data_defined: str | None = None,
    added_bias: float = 0,
    bias_of: str = "adjustment",
    break_even: bool = False,
    each: bool = False,
    route: str = "replicates",
    draws: int = DRAWS,
    seed: int = 0,
    duplication: str = "random",
    duplication_weights: Sequence[float] = (),
    **choices: Any,
) -> pd.DataFrame:
    """The loss of the census and of an adjustment, from a fit or from a folder of Appendix C's files."""
    if within is not None and measure == "levels":
        raise refuse(f"Levels cannot be taken within {within}.", "Use the measure shares, or leave out `within`.")
    if route not in ("replicates", "covariance"):
        raise refuse(f"There is no route called {route!r}.", "Use replicates or covariance.")
    if route == "covariance" and (isinstance(source, Fit) or added_bias or break_even):
        raise refuse(
            "The covariance route takes files of post-stratum factors, and no added bias.", "Use the replicate route."
        )
    if each and break_even:
        raise refuse("A break-even bias belongs to a whole grouping, not to each area.", "Ask for one or the other.")
    if isinstance(source, Fit):
        study, fit = source.study, source.given(choices)
        level = by or next((name for name in area_levels(study) if name != within), "area")
        errors = area_errors(fit, level, within, target, data_defined, without)
        errors = replace(errors, model=with_duplication(errors.model, duplication, duplication_weights))
        exposed = exposure(study, areas_of(study, level, within).grouping, bias_of)
        bias_of = pattern_named(study, bias_of)
    else:
        if (
            by
            or choices
            or data_defined is not None
            or target not in (None, "own", "supplied")
            or bias_of not in ("adjustment", "count")
        ):
            raise refuse(
                "The files fix the areas and the factors, and have no covariates, other methods or truth.",
                "Leave out `by` and the data-defined rule; use the target own or supplied, and a bias of the "
                "adjustment or the count. Or name a study.",
            )
        inputs = read_inputs(Path(source), within)
        if target == "supplied" and not inputs.model.biases:
            raise refuse(f"There is no bias.csv in {source}.", "Add it, or use the target own.")
        model = inputs.model.without([*without, *(["bias"] if target == "own" else [])])
        inputs = replace(inputs, model=with_duplication(model, duplication, duplication_weights))
        errors = inputs.by_area(within)
        exposed = errors.census if bias_of == "count" else None
    compute = partial(losses.loss, errors.biased(added_bias, exposed), measure)
    if route == "covariance":
        matrices = covariances(inputs.model)
        compute = partial(covariance_loss, errors, inputs.counts, matrices, measure, draws=draws, seed=seed)

    classes = losses.size_classes(sizes)
    by_size = {size: result for size in classes if len((result := compute(size)).areas)}
    if not by_size:
        raise refuse("There is no area to compute a loss over.", "Check the area column.")
    notices = [*errors.model.messages, *errors.notices]
    notices += [_empty_class_notice(size) for size in classes if size not in by_size]
    if added_bias:
        notices.append(
            note("bias-added", "A bias of {percent:g}% is added.", audience=Audience.READER, percent=added_bias)
        )
    if added_bias or break_even:
        notices.append(pattern_notice(bias_of))
    if unknown := [errors.names[a] for summed in by_size.values() for a in summed.areas[np.isnan(summed.gains)]]:
        notices.append(
            warning(
                "no-loss-for-areas",
                "No loss for area {areas}: a replicate or the target has no value there.",
                audience=Audience.READER,
                areas=Listing(unknown),
            )
        )
    repeats = [len(summed.areas) if each else 1 for summed in by_size.values()]
    keys: dict[str, Any] = {}
    if sizes:
        keys["size_from"] = np.repeat([size.start or 0.0 for size in by_size], repeats)
        keys["size_below"] = np.repeat([size.below or np.nan for size in by_size], repeats)
    results: dict[str, Any]
    if each:
        areas = np.concatenate([summed.areas for summed in by_size.values()])
        keys["area"] = [errors.names[area] for area in areas]
        results = {
            "census": whole_if_possible(errors.census[areas]),
            "census_loss": np.concatenate([summed.of_census for summed in by_size.values()]),
            "adjusted_loss": np.concatenate([summed.of_adjusted for summed in by_size.values()]),
            "difference": np.concatenate([summed.gains for summed in by_size.values()]),
        }
        return frames.frame(keys, results, notices)
    results = {
        "areas": [len(summed.areas) for summed in by_size.values()],
        "census_loss": [summed.census for summed in by_size.values()],
        "adjusted_loss": [summed.adjusted for summed in by_size.values()],
        "ratio": [summed.ratio for summed in by_size.values()],
        "difference": [summed.difference for summed in by_size.values()],
    }
    if any(summed.census <= 0 or summed.adjusted <= 0 for summed in by_size.values()):
        notices.append(NO_RATIO)
    if break_even:
        results["break_even"] = [losses.break_even(errors, measure, size, exposed) for size in by_size]
        notices.append(note("blank-break-even", "break_even is blank where no plausible bias makes the losses equal."))
    if expected := [summed for summed in by_size.values() if isinstance(summed, losses.ExpectedLoss)]:
        lower, upper = zip(*(summed.ratio_interval(fit.choices.level) for summed in expected), strict=True)
        results |= {
            "difference_se": [summed.difference_error for summed in expected],
            "ratio_lower": lower,
            "ratio_upper": upper,
            "chance": [summed.chance for summed in expected],
        }
    return frames.frame(keys, results, notices)


def _empty_class_notice(size: losses.Sizes) -> Message:
    """The note that no area falls in a size class."""
    if not size.start:
        return note("no-area-below", "No area has a census count of under {below:,.12g}.", below=size.below)
    if not size.below:
        return note("no-area-from", "No area has a census count of {start:,.12g} or more.", start=size.start)
    return note(
        "no-area-between",
        "No area has a census count of {start:,.12g} to under {below:,.12g}.",
        start=size.start,
        below=size.below,
    )


def corrected_intervals(
    fit: Fit,
    by: str | Sequence[str] | None = None,
    *,
    breaks: Mapping[str, Sequence[float]] | None = None,
    target: str | None = None,
    without: Sequence[str] = (),
    data_defined: str | None = None,
    duplication: str = "random",
    duplication_weights: Sequence[float] = (),
    **choices: Any,
) -> pd.DataFrame:
    """Each group's undercount less its estimated bias, within two standard errors. An absent component is blank."""
    fit = fit.given(choices)
    judged = error_model(fit, Grouping.of(by, breaks), target, data_defined, without)
    census, domains = judged.totals.census, judged.totals.domains
    model = with_duplication(judged.model, duplication, duplication_weights)
    corrected = intervals(model, census, fit.choices.level)
    results = {
        "census": whole_if_possible(census),
        "undercount": corrected.undercount,
        **{f"se_{name}": corrected.errors.get(name, np.full(len(census), np.nan)) for name in ("sampling", *MODELLED)},
        "corrected": corrected.corrected,
        "se": corrected.error,
        "lower": corrected.lower,
        "upper": corrected.upper,
        "covers_census": corrected.covers(0),
        "covers_estimate": corrected.covers(corrected.undercount),
    }
    notices = [*model.messages, *judged.notices, *few_degrees(model, replicates_of(fit.study), fit.choices.level)]
    if np.isnan(corrected.error).any():
        notices.append(NO_INTERVAL)
    if fit.choices.sign == "net-error":
        results["lower"], results["upper"] = results["upper"], results["lower"]
    results = with_sign(results, fit.choices.sign, ["corrected", "lower", "upper"])
    return frames.frame(frames.key_columns(domains.axes, domains.codes), results, notices)
