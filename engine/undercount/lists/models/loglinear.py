"""Hierarchical log-linear models.

A term is a set of lists, held as the cell that is on just those. A model is its terms of two or more lists: every
model has all the main effects, and none has the term of all the lists, which the unseen cell alone could determine.
"""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from undercount.lists.models.poisson import NoFitError, PoissonFit, fit_poisson, refit
from undercount.lists.models.results import Estimate, profiled, replicated
from undercount.lists.overlaps import Overlaps, history
from undercount.support import progress
from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.support.messages import Listing, note

FAMILY = "log-linear"
CRITERIA = ("aic", "bic")
ALL_UP_TO = 4
KEPT_FROM_SEARCH = 20

Model = frozenset[int]


def design_of(terms: Collection[int], lists: int, set_aside: Sequence[int] = ()) -> Floats:
    """(cells, parameters). A cell that is set aside has a parameter of its own, so it has no say in the rest."""
    cells = np.arange(2**lists)[:, None]
    columns = np.array([0, *(1 << place for place in range(lists)), *sorted(terms)])
    return np.hstack([cells & columns == columns, cells == np.array(set_aside, int)]).astype(np.float64)


def all_models(lists: int) -> list[Model]:
    """1, 8 and 113 for two, three and four lists, the simplest first."""
    models, layer = [], {Model()}
    while layer:
        models += sorted(layer, key=lambda model: sorted(-term for term in model))
        layer = {model | {term} for model in layer for term in _addable(model, lists)}
    return models


def search(overlaps: Overlaps, criterion: str, set_aside: Sequence[int] = ()) -> list[Model]:
    """The best models met while adding or dropping a term at a time, from independence and from all pairs."""
    lists, counts = len(overlaps.lists), overlaps.cells[0]
    scores: dict[Model, float] = {}

    def score(model: Model) -> tuple[float, list[int]]:
        if model not in scores:
            design = design_of(model, lists, set_aside)
            try:
                scores[model] = _measures(fit_poisson(design, counts), design.shape[1])[criterion]
            except NoFitError:
                scores[model] = math.inf
        return round(scores[model], 6), sorted(model)

    starts = [Model(), Model(_addable(Model(), lists))]
    for turn, model in enumerate(starts):
        for step in itertools.count():
            progress.report("Searching the log-linear models", (turn + step / (step + 2 * lists)) / 2)
            near = [model ^ {term} for term in (*_addable(model, lists), *_highest(model))]
            if score(best := min(near, key=score))[0] >= score(model)[0]:
                break
            model = best
    ranked = sorted((model for model in scores if scores[model] < math.inf), key=score)
    return list(dict.fromkeys([*ranked[:KEPT_FROM_SEARCH], *starts]))


def name_of(model: Model, lists: int) -> str:
    """`[12,3]`: the highest terms, with the lists numbered from 1."""
    alone = [1 << place for place in range(lists) if not any(term >> place & 1 for term in model)]
    terms = ["".join(str(place + 1) for place in _members(term, lists)) for term in (*_highest(model), *alone)]
    return f"[{','.join(sorted(terms, key=lambda term: (-len(term), term)))}]"


def model_named(text: str, lists: int) -> Model:
    terms: set[int] = set()
    for part in re.split(r"[\s,]+", text.strip("[] ")):
        if not re.fullmatch(f"[1-{lists}]+", part):
            raise refuse(
                f"{text!r} is not a model of {lists} lists.",
                "Number the lists from 1 and join those that depend on each other, as in [12,3].",
            )
        top = sum({1 << (lists - int(digit)) for digit in part})
        if top == 2**lists - 1:
            raise refuse(
                f"The model {text} has the interaction of all the lists, which no data can estimate.",
                "Leave that term out. For two or three lists, give it a value with theta or interaction.",
            )
        terms |= {term for term in range(top + 1) if term & top == term and term.bit_count() > 1}
    return Model(terms)


def log_linear(model: Model, overlaps: Overlaps, level: float, set_aside: Sequence[int] = ()) -> Estimate:
    lists, design = len(overlaps.lists), design_of(model, len(overlaps.lists), set_aside)
    estimate = Estimate(FAMILY, name_of(model, lists), _assumption(model, overlaps.lists), overlaps.seen)
    if overlaps.flaw:
        return estimate.failing(overlaps.flaw)
    try:
        fit = fit_poisson(design, overlaps.cells[0])
        if zeros := [history(cell, lists) for cell in np.flatnonzero(~fit.kept)[1:]]:
            estimate = estimate.noting(
                note("fitted-zero", "The fitted count is zero for {cells}.", cells=Listing(zeros, 4))
            )
        if overlaps.scheme:  # weighted totals have no Poisson likelihood, so no measures of fit either
            sizes = overlaps.cells.sum(axis=1) + refit(fit, design, overlaps.cells)
            return replicated(replace(estimate, sizes=sizes), overlaps.scheme, level)
    except NoFitError as error:
        return estimate.failing(error.cause)
    sizes, facts = np.array([estimate.observed + fit.unseen]), _measures(fit, design.shape[1])
    estimate = replace(estimate, sizes=sizes, se=math.sqrt(fit.variance), facts=facts)
    return profiled(estimate, lambda: fit, level)


def _measures(fit: PoissonFit, parameters: int) -> dict[str, float]:
    misfit = -2 * fit.log_likelihood
    return {
        "deviance": fit.deviance,
        "df": fit.df,
        "parameters": parameters,
        "aic": misfit + 2 * parameters,
        "bic": misfit + math.log(fit.counts.sum()) * parameters,
    }


def _assumption(model: Model, names: Sequence[str]) -> str:
    terms = [
        " × ".join(names[member] for member in _members(term, len(names))) for term in sorted(_highest(model))[::-1]
    ]
    return f"Only these interact: {'; '.join(terms)}." if terms else "The lists are independent."


def _members(term: int, lists: int) -> list[int]:
    return [place for place, digit in enumerate(history(term, lists)) if digit == "1"]


def _highest(model: Model) -> list[int]:
    return [term for term in model if not any(other != term and other & term == term for other in model)]


def _addable(model: Model, lists: int) -> Iterator[int]:
    for term in range(2**lists - 1):
        below = (term ^ (1 << place) for place in range(lists) if term >> place & 1)
        if term not in model and (term.bit_count() == 2 or (term.bit_count() > 2 and model.issuperset(below))):
            yield term
