"""The lab's results as the DataFrames that the commands print."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from undercount.lists.models.triple import ESTIMATORS
from undercount.simulation.lab.jobs import Job
from undercount.simulation.lab.measuring import REMEDY
from undercount.simulation.lab.results import Results, by_name
from undercount.simulation.lab.statistics import Estimated, average
from undercount.simulation.lab.triple import Design, Ratios, ratios_of
from undercount.simulation.lab.worlds.world import OVERALL
from undercount.support.errors import refuse
from undercount.support.messages import Audience, Listing, Message, note, warning
from undercount.totals.results import frames
from undercount.totals.synthetic.estimator import QUANTITIES

SIMULATED = note("simulated-results", "The data are simulated.", audience=Audience.READER)

Row = tuple[dict[str, Any], dict[str, Estimated]]  # its labels, and measures that have a value for each method


def triple_frame(design: Design, runs: int, job: Job | None = None) -> pd.DataFrame:
    ratios, published = ratios_of(design, runs, job), design.published()
    thetas, errors, numbers = zip(*itertools.product(design.thetas, design.errors, range(10)), strict=True)
    columns = {
        "estimator": np.array(numbers) + 1,
        "mean_ratio": ratios.mean.value.ravel(),
        "se": ratios.mean.se.ravel(),
        "rmse": ratios.rmse.value.ravel(),
        "rmse_se": ratios.rmse.se.ravel(),
        "runs": runs,
        "undefined": ratios.undefined.ravel().astype(np.int64),
        "published": published.value.ravel(),
        "published_se": published.se.ravel(),
        "theta_1": [pair[0] for pair in thetas],
        "theta_2": [pair[1] for pair in thetas],
        "matching_error": errors,
        "model": [ESTIMATORS[number].model.partition(" ")[2] for number in numbers],
    }
    return frames.frame({}, columns, [SIMULATED, *undefined_notice(ratios, runs)])


def undefined_notice(ratios: Ratios, runs: int) -> list[Message]:
    """A warning if zero counts left some estimator undefined in some runs."""
    worst = ratios.undefined.max(axis=(0, 1))
    if not worst.any():
        return []
    counts = Listing([f"{estimator + 1} ({worst[estimator]:,.0f})" for estimator in np.flatnonzero(worst)], 10, "; ")
    return [
        warning(
            "estimators-undefined-in-runs",
            "A zero count left these estimators undefined, in up to as many of a scenario's {runs:,} runs as the "
            "brackets say: {estimators}. Means are over the other runs, and so leave out those in which the estimate "
            "would have been largest.",
            audience=Audience.READER,
            estimators=counts,
            runs=runs,
        )
    ]


def coverage_frame(results: Results, show: str, by: str | None, rescaled: bool) -> pd.DataFrame:
    """`show` is `errors`, `bands`, `summary`, `margins` or `areas`."""
    breakdown, rows = results.rows(by or OVERALL)
    if show == "bands" and breakdown.area:
        raise refuse(f"Curves are not drawn by {breakdown.name}.", "Give --by a covariate, or leave it out.")
    methods = [placed for placed in enumerate(results.layout.methods) if rescaled or placed[1] != REMEDY]
    blocks = []
    for size, (place, method) in itertools.product(results.by_size, methods):
        if show in ("margins", "areas"):
            rows_of = (margin_rows if show == "margins" else area_rows)(results, size, by)
            block = pd.DataFrame(
                [keys | _with_errors({name: own.at(place) for name, own in parts.items()}) for keys, parts in rows_of]
            )
        elif show == "summary":
            names = [breakdown.name] if by else [breakdown.name for breakdown in results.layout.breakdowns]
            block = pd.DataFrame([_summary(results, size, place, name) for name in names])
        else:
            block = pd.DataFrame((_errors if show == "errors" else _bands)(results, size, place, rows))
        blocks.append(block.assign(method=method, size=size, runs=results.runs))
    whole = pd.concat(blocks, ignore_index=True)
    keys = {by_name(breakdown): breakdown.levels * len(blocks)} if by and show in ("errors", "bands") else {}
    notices = [
        SIMULATED,
        *results.notices,
        *(notice for size in results.by_size for notice in results.shortfalls(size)),
    ]
    if show == "bands" and whole["ratio"].isna().any():
        notices.append(
            note(
                "bands-not-judged",
                "Bands are judged only where the curve pages do not fade them, and a blank row has no such part.",
            )
        )
    table = frames.frame(keys, {str(name): column for name, column in whole.items()}, notices)
    table.insert(0, "method", table.pop("method"))
    return table


def margin_rows(results: Results, size: int | None, by: str | None = None) -> list[Row]:
    """Each breakdown and then each curve's band: the jackknife's coverage and width beside the full margin's."""
    full, rows = results.in_full(size), list[Row]()
    for breakdown, domains in (
        results.rows(name) for name in ([by] if by else [one.name for one in results.layout.breakdowns])
    ):
        rows.append(({"by": by_name(breakdown)}, full.intervals(domains)))
    for quantity in () if by else QUANTITIES:
        if not np.isnan((band := full.band(quantity))["width"].value).all():
            rows.append(({"by": f"{quantity} band"}, band))
    return rows


def area_rows(results: Results, size: int | None, by: str | None = None) -> list[Row]:
    """Each area level that the samples carry, without area effects and with them."""
    full, rows = results.in_full(size), list[Row]()
    for breakdown in results.layout.breakdowns:
        domains = results.rows(breakdown.name)[1]
        if breakdown.area and by in (None, breakdown.name) and not np.isnan(full.moved_error[..., domains]).all():
            rows += [
                ({"by": breakdown.name, "area_effects": moved}, full.areas(domains, moved)) for moved in (False, True)
            ]
    if not rows:
        raise refuse("The simulated samples carry no such area level.", "Use the paper's design or an office's.")
    return rows


def _with_errors(measures: dict[str, Estimated]) -> dict[str, Any]:
    return {name: measure.value for name, measure in measures.items()} | {
        f"{name}_se": measure.se for name, measure in measures.items()
    }


def _errors(results: Results, size: int, method: int, rows: slice) -> dict[str, Any]:
    runs = results.at(size)
    return {
        "true": average(runs.true)[rows],
        **_with_errors({name: measure.at(method, rows) for name, measure in runs.measures.items()}),
        "undefined": runs.undefined[method, rows].astype(np.int64),
        "no_interval": runs.no_interval[method, rows].astype(np.int64),
        **({"design_effect": runs.design_effect[method, rows]} if results.settings.truth else {}),
    }


def _bands(results: Results, size: int, method: int, rows: slice) -> dict[str, Any]:
    return _with_errors({name: results.at(size).band_coverage(name).at(method, rows) for name in QUANTITIES})


def _summary(results: Results, size: int, method: int, name: str) -> dict[str, Any]:
    (breakdown, rows), runs = results.rows(name), results.at(size)
    cumulated, wins = runs.contest(rows)
    parts = {"cumulated_rmse": cumulated, "wins": wins, "coverage": runs.mean_coverage(rows)}
    keys = {"by": by_name(breakdown), "groups": len(breakdown.levels)}
    return keys | _with_errors({name: measure.at(method) for name, measure in parts.items()})
