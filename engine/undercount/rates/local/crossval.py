"""Two-stage cross-validation (section 6): h cell by cell at λ = 1, then each λ.

The score has several local minima, so each search scans a grid and then refines around the best value. All candidates
lie on a fixed lattice, and a tie goes to the smoother one: rounding in the last bit cannot change the choice.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from undercount.rates.local.bandwidths import Bandwidths, Smoothing, factors_of, lambda_for, resolve
from undercount.rates.local.scoring import cell_errors, score, scorer
from undercount.study.model import Study
from undercount.study.narrowing import narrowed
from undercount.study.space import Scale
from undercount.study.spec.document import Which
from undercount.support import progress
from undercount.support.arrays import Flags, Floats, Ints, divide
from undercount.support.threads import in_parallel

THIN_RECORDS = 100  # a cell with fewer resolved records takes the pooled h
THIN_RARER = 5  # and so does one with fewer records of the rarer status
WIDEST = 10  # the largest h, in spans of the covariate
SMOOTHED_OUT = 2  # past this many spans the kernel is nearly flat
H_GRID = {1: 41, 2: 13}  # values scanned, by how many covariates are continuous
LEAST_BORROWING = 1e-5
LAMBDA_GRID = 21
HALVINGS = 4  # of the grid's step, in refining
SWEEPS = 8
_TIE = 1e-12
_FINE = 2**HALVINGS


@dataclass(frozen=True, eq=False)
class Selection:
    """The bandwidths chosen, and the scores along each search with the other bandwidths at their chosen values."""

    bandwidths: Bandwidths
    pooled: Flags  # (cells,): too thin for an h of its own
    h_pooled: Floats  # (continuous,): the best h for all cells at once
    h_grid: Floats  # (continuous, grid)
    h_scores: Floats  # (continuous, grid, cells): mean squared error at λ = 1
    h_best: Floats  # (cells,): the same at the chosen h
    lam_grid: Floats  # (factors, grid)
    lam_scores: Floats  # (factors, grid)
    lam_best: Floats  # (factors,)


def bandwidths_for(study: Study, which: Which, smoothing: Smoothing) -> Bandwidths:
    return resolve(study, which, smoothing, functools.cache(lambda: select(study, which).bandwidths))


def select(study: Study, which: Which) -> Selection:
    """Cross-validate one sample, or recall the result from memory or disk."""
    if which == "e" and study.procedure:  # which changes the P sample alone
        return select(study.procedure.loaded, which)
    view = narrowed(study, which)
    searched = dict(view.study.disk_cached(f"bandwidths-{which}", lambda: _search(view.study, which)))
    if view.study is not study:  # each cell takes what was chosen for the sample's own cell that holds it
        for name, axis in (("h", 0), ("pooled", 0), ("h_best", 0), ("h_scores", 2)):
            searched[name] = searched[name].take(view.of_cell, axis=axis)
    return Selection(Bandwidths(searched.pop("h"), searched.pop("lam")), searched.pop("pooled") > 0, **searched)


def h_range(scale: Scale) -> tuple[float, float]:
    """From no smoothing at all (or 1/200 of the span, if values lie closer) to a flat kernel."""
    if len(scale) == 1:
        return 1.0, 1.0
    return max(float(np.median(np.diff(scale.values))), scale.span / 200), WIDEST * scale.span


def _search(study: Study, which: Which) -> Mapping[str, Floats]:
    label = f"Cross-validating the {study.samples[which].name}'s bandwidths"
    with progress.step(label, 0, 0.3):
        first = _choose_h(study, which)
    with progress.step(label, 0.3, 1):
        return {**first, **_choose_lambda(study, which, first["h"])}


def _choose_h(study: Study, which: Which) -> dict[str, Floats]:
    space, data = study.space, scorer(study, which)
    count = len(space.scales)
    steps = H_GRID.get(count, 1)
    top = (steps - 1) * _FINE
    lattice = np.array([np.geomspace(*h_range(scale), top + 1) for scale in space.scales]).reshape(count, top + 1)
    pooled = (data.count < THIN_RECORDS) | (data.rarer < THIN_RARER)
    no_borrowing = np.ones(len(factors_of(study, which)))

    def values(places: Ints) -> Floats:
        return lattice[np.arange(count), places]

    def errors(places: Ints) -> Floats:
        return cell_errors(study, which, Bandwidths(values(places), no_borrowing))

    def search(objective: Callable[[Ints], Floats], scanned: Floats) -> Ints:
        best = _refine(objective, grid[_least(scanned), np.arange(space.cells)], top)
        progress.report("", 0.9)
        return best

    crossed = itertools.product(range(0, top + 1, _FINE), repeat=count)
    grid = np.array([np.tile(np.array(places, np.int64), (space.cells, 1)) for places in crossed])
    scanned = np.array(in_parallel(errors, grid))
    chosen = search(errors, scanned)
    overall = scanned.sum(axis=1, keepdims=True).repeat(space.cells, axis=1)
    single = search(lambda places: np.full(space.cells, errors(places).sum()), overall)[0]
    chosen[pooled] = single

    def along(axis: int) -> Floats:
        lines = [np.where(np.arange(count) == axis, place, chosen) for place in range(0, top + 1, _FINE)]
        return divide(scanned if count == 1 else np.array(in_parallel(errors, lines)), data.weight)

    return {
        "h": values(chosen),
        "pooled": (pooled & (count > 0)).astype(np.float64),
        "h_pooled": values(single),
        "h_grid": lattice[:, ::_FINE],
        "h_scores": np.array([along(axis) for axis in range(count)]).reshape(count, steps, space.cells),
        "h_best": divide(errors(chosen), data.weight),
    }


def _choose_lambda(study: Study, which: Which, h: Floats) -> dict[str, Floats]:
    """One λ at a time until none moves: those of X predicting from X, then those of S predicting from (X, S)."""
    factors, own = factors_of(study, which), len(study.space.factors)
    top = LAMBDA_GRID * _FINE
    fading = np.linspace(0, LEAST_BORROWING, _FINE, endpoint=False)
    borrow = np.concatenate([fading, np.geomspace(LEAST_BORROWING, 1, top - _FINE + 1)])
    lattice = np.array([[lambda_for(weight, len(factor)) for weight in borrow] for factor in factors]).reshape(
        -1, top + 1
    )
    grid = np.arange(0, top + 1, _FINE)
    chosen = np.zeros(len(factors), np.int64)
    scores, best = np.zeros((len(factors), len(grid))), np.zeros(len(factors))

    def improve(axis: int) -> bool:
        def objective(place: Ints) -> Floats:
            lam = lattice[np.arange(len(factors)), np.where(np.arange(len(factors)) == axis, place.item(), chosen)]
            return np.array([score(study, which, Bandwidths(h, lam), extras=axis >= own)])

        scores[axis] = np.concatenate(in_parallel(objective, grid[:, None]))
        refined = _refine(objective, grid[_least(scores[axis][:, None])][:, None], top).item()
        now, then = objective(np.array([refined])).item(), objective(chosen[[axis]]).item()
        moved = refined != chosen[axis] and (now < then * (1 - _TIE) or (now <= then and refined > chosen[axis]))
        chosen[axis], best[axis] = (refined, now) if moved else (chosen[axis], then)
        return bool(moved)

    done = 0
    for axes in (range(own), range(own, len(factors))):
        settled = 0
        for axis in list(axes) * SWEEPS:
            settled = 1 if improve(axis) else settled + 1
            done += 1
            progress.report("", done / (done + len(factors)))
            if settled == len(axes):
                break
    lam = lattice[np.arange(len(factors)), chosen]
    return {"lam": lam, "lam_grid": lattice[:, ::_FINE], "lam_scores": scores, "lam_best": best}


def _least(scores: Floats) -> Ints:
    """For each column, the last row that ties with its least value."""
    near = scores <= scores.min(axis=0) * (1 + _TIE)
    return np.asarray(len(scores) - 1 - near[::-1].argmax(axis=0))


def _refine(objective: Callable[[Ints], Floats], start: Ints, top: int) -> Ints:
    """Pattern search from `start` (searches, axes) over the lattice 0 to `top`, for all the searches at once."""
    best, least = start, objective(start)
    searches = np.arange(len(start))
    for halving in range(1, HALVINGS + 1):
        for move in (_FINE >> halving) * np.eye(start.shape[1], dtype=np.int64):
            lower, upper = np.clip(best - move, 0, top), np.clip(best + move, 0, top)
            below, above = in_parallel(objective, [lower, upper])
            scores = np.array([below, above, least])
            pick = _least(scores)
            best, least = np.array([lower, upper, best])[pick, searches], scores[pick, searches]
    return best
