"""One run of the coverage simulation: draw a study, apply every method as the pages do, and compare with the truth."""

import contextlib
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from undercount.rates import slices
from undercount.rates.local.bandwidths import CROSS_VALIDATED, RESCALED
from undercount.simulation.lab.full_margins import judged_in_full
from undercount.simulation.lab.jobs import Arrays
from undercount.simulation.lab.worlds.world import World
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, divide
from undercount.support.errors import UndercountError
from undercount.support.messages import Message, Subject, warning
from undercount.support.stored_messages import messages_as_array
from undercount.support.style import Style
from undercount.support.threads import in_parallel, one_blas_thread
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import domains_of
from undercount.totals.methods import LOCAL, LOGISTIC, POST_STRATA, Method, method_named
from undercount.totals.results.fit import Fit
from undercount.totals.synthetic.estimator import FRAIL, QUANTITIES
from undercount.variance.replicates import replicates_of

REMEDY = "rescaled"
PAPER_METHODS = tuple(method.name for method in (LOCAL, POST_STRATA, LOGISTIC))
USUAL = (*PAPER_METHODS, REMEDY)  # every run fits these, and then any others that were asked for
LEVEL = 0.05


def lab_method(name: str) -> Method:
    if name == REMEDY:
        return replace(LOCAL, label="Local P-S, rescaled", style=Style("#56B4E9", "longdash", "triangle", 2.4))
    return method_named(name)


def fit_by(study: Study, method: str) -> Fit:
    """With none of the study's corrections, since the simulated survey has none of the errors that they are for."""
    smoothing = RESCALED if method == REMEDY else CROSS_VALIDATED
    return Fit(study, Choices(lab_method(method).name, smoothing=smoothing, corrections=()))


def coverage_run(
    world: World, sizes: tuple[int, ...], seed: int, methods: tuple[str, ...], margins: bool, run: int
) -> Arrays:
    """`measured` at each size, on a first axis. The draws depend on the seed, the run and the size alone."""
    with one_blas_thread():
        by_size = [measured(world, world.draw(size, stream(seed, run, size)), size, methods, margins) for size in sizes]
    arrays = {name: np.array([measures[name] for measures in by_size]) for name in by_size[0] if name != "problems"}
    return arrays | {"problems": np.concatenate([measures["problems"] for measures in by_size])}


def stream(seed: int, *place: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place))


def measured(world: World, study: Study, size: int, methods: tuple[str, ...] = USUAL, margins: bool = False) -> Arrays:
    """The breakdowns' domains lie end to end, and undercounts are in points.

    `true` is (domains,). `error`, `se` and `margin` are (methods, domains), with NaN where there is none. `bands` is
    (methods, quantities, domains): the share of a domain's well-sampled points at which the band holds the truth.
    `problems` holds a warning for each thing that went wrong, which names the method as its subject.
    With `margins` there are also the arrays of `judged_in_full`.
    """
    scheme, domains = (
        replicates_of(study),
        {name: domains_of(study, grouping) for name, grouping in world.breakdowns.items()},
    )
    census = np.concatenate([breakdown.total("total") for breakdown in domains.values()])
    as_counted = np.concatenate([breakdown.out_of_scope for breakdown in domains.values()])
    weights = sparse.csr_array(
        sparse.vstack([breakdown.amounts["defined"] for breakdown in domains.values()], format="csr")
    )
    size_of = np.concatenate([world.population[name] for name in domains])
    true = divide(100 * (size_of - census), size_of)
    of_points = [set(world.breakdowns[name].by) <= set(study.spec.covariates) for name in domains]
    judged = (
        (weights > 0) * _well_sampled(world, size) * np.repeat(of_points, list(map(len, domains.values())))[:, None]
    )
    judged = sparse.csr_array(judged, dtype=np.float64)
    error, se, margin = np.full((3, len(methods), len(true)), np.nan)
    bands, problems = np.full((len(methods), len(QUANTITIES), len(true)), np.nan, np.float32), list[Message]()
    in_parallel(partial(_fit_all, study, methods), study.samples)
    for place, method in enumerate(methods):
        subject = Subject(method, lab_method(method).label)
        try:
            curves = fit_by(study, method).arrays()
        except UndercountError as failure:
            problems += [
                warning("run-without-estimate", "It gave no estimate. {cause}", cause=cause).concerning(subject)
                for cause in failure.faults
            ]
            continue
        gaps = [gap for gap in curves.gaps if study.census_defined[gap.points].any()]
        problems += [
            warning("run-with-undefined-totals", "Some totals are undefined. {cause}", cause=gap.cause).concerning(
                subject
            )
            for gap in gaps
        ]
        if study.census_defined[curves.values["match_rate"][0] < FRAIL * world.rates["match_rate"]].any():
            problems.append(
                warning(
                    "run-with-tiny-match-rate",
                    "A match rate came out under a tenth of the truth, which can make a total huge.",
                ).concerning(subject)
            )
        estimate = np.ascontiguousarray((weights @ curves.values["ratio"].T).T) + as_counted
        undercount = divide(100 * (estimate - census), estimate)
        error[place], se[place] = undercount[0] - true, scheme.standard_error(undercount)
        margin[place] = scheme.margin(undercount, LEVEL)
        for kind, name in enumerate(QUANTITIES):
            if name != "correct_rate" or "e" in study.samples:
                values = curves.values[name]
                holds = np.abs(values[0] - world.rates[name]) <= scheme.margin(values, LEVEL)
                bands[place, kind] = divide(judged @ holds, judged.sum(axis=1))
    stored = np.unique(messages_as_array(problems))
    arrays = {"true": true, "error": error, "se": se, "margin": margin, "bands": bands, "problems": stored}
    return arrays | judged_in_full(world, [fit_by(study, method) for method in methods], judged) if margins else arrays


def _fit_all(study: Study, methods: tuple[str, ...], which: Which) -> None:
    """The two samples side by side are faster than each one shared out. An error comes again when a fit is read."""
    for method in methods:
        with contextlib.suppress(UndercountError):
            fit_by(study, method).rates(which)


def _well_sampled(world: World, size: int) -> Flags:
    """Where a curve page would, on average, not fade the curve."""
    near: Floats = np.zeros(world.space.size)
    near[world.points] = world.density * size
    near = near.reshape(-1, *map(len, world.space.scales))
    for axis, scale in enumerate(world.space.scales, 1):
        running = np.insert(near.cumsum(axis), 0, 0, axis)
        low = np.searchsorted(scale.values, scale.values - slices.NEAR * scale.span)
        high = np.searchsorted(scale.values, scale.values + slices.NEAR * scale.span, side="right")
        near = running.take(high, axis) - running.take(low, axis)
    return np.asarray(near.ravel()[world.points] >= slices.THIN_RECORDS)
