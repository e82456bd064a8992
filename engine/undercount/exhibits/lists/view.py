"""What the exhibits of the list models share: which counts they are of, and their estimates."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from undercount.drawing.figure import Figure
from undercount.drawing.table import Table
from undercount.lists.models import catalogue as models
from undercount.lists.models.catalogue import ModelChoices, Stratified
from undercount.lists.models.results import Estimate
from undercount.lists.overlaps import Counts, ListData, tabulated
from undercount.lists.survey.surveyed import study_lists
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.messages import Message, Subject, concerning, merged
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.truth import is_coded, true_totals

E = TypeVar("E", Figure, Table)

_METHOD = (
    "The two-list models are those of Wolter (1983), the triple-system estimators those of Griffin (2014), and "
    "log-linear models are fitted by Poisson maximum likelihood. All assume a closed population and no matching error."
)
_OF_STUDY = (
    " In the study, the census list is its correct, data-defined records, and the samples estimate the overlaps."
)


@dataclass(frozen=True)
class ListView:
    """`counts` if given, which a memo then carries. Otherwise the study's own `lists` (2 or 3), stratified `by`."""

    counts: Counts | None = None
    lists: int = 2
    by: tuple[str, ...] = ()

    def data(self, study: Study) -> ListData:
        return tabulated(self.counts) if self.counts else study_lists(study, self.lists, self.by)

    def pooled(self, study: Study, choices: ModelChoices, level: float) -> list[Estimate]:
        key = ("pooled lists", repr(self), choices, level)
        return study.memory_cached(key, lambda: models.pooled(self.data(study), choices, level))

    def stratified(self, study: Study, choices: ModelChoices, level: float) -> Stratified:
        key = ("stratified lists", repr(self), choices, level)
        return study.memory_cached(key, lambda: models.stratified(self.data(study), choices, level))

    def truth(self, study: Study) -> float | None:
        """Of those in scope, and as coded if the study knows that, since the list models take the codes as they are."""
        known = None if self.counts else true_totals(study, Grouping(), is_coded(study))
        return float(known.estimate[0, 0] - known.domains.out_of_scope[0]) if known else None

    def support(self, study: Study, size: int) -> Floats:
        return np.full(size, self.data(study).pooled.support)

    def labelled(self, study: Study, exhibit: E) -> E:
        """The exhibit with the notices of these counts, and with whose counts they are."""
        source = f" Counts: {self.counts.source}." if self.counts and self.counts.source else ""
        note = _METHOD + _OF_STUDY * (self.counts is None)
        return replace(
            exhibit,
            caption=exhibit.caption + source,
            notices=(*self.data(study).notices, *exhibit.notices),
            of_study=self.counts is None,
            method_note=note,
        )


STUDY = ListView()
USUAL = ModelChoices()


def values(estimates: list[Estimate], name: str) -> Floats:
    """An attribute or a fact of each estimate."""
    return np.array(
        [
            getattr(estimate, name) if hasattr(estimate, name) else estimate.facts.get(name, math.nan)
            for estimate in estimates
        ],
        float,
    )


def ranked(estimates: list[Estimate], criterion: str) -> list[Estimate]:
    return sorted(estimates, key=lambda estimate: estimate.facts.get(criterion, math.inf))


def families(estimates: list[Estimate]) -> tuple[Subject, ...]:
    """The families of models that made these estimates, as an exhibit's methods."""
    return tuple(dict.fromkeys(Subject(estimate.family, f"{estimate.family} models") for estimate in estimates))


def notes(estimates: list[Estimate]) -> tuple[Message, ...]:
    """The notices of these estimates, each naming the models that it concerns."""
    return merged(
        notice
        for estimate in estimates
        for notice in concerning(Subject(estimate.model, estimate.model), estimate.messages)
    )


def confidence(level: float) -> str:
    return f"{100 * (1 - level):g}%"


def key_to(data: ListData, letters: bool) -> str:
    """Which list each letter or number in a model's name stands for."""
    marks = "CPA" if letters else "12345678"
    return "; ".join(f"{mark} = {name}" for mark, name in zip(marks, data.lists, strict=False)) + "."


def intervals_are(data: ListData, level: float) -> str:
    how = (
        "come from the study's replicates"
        if data.pooled.scheme
        else "are from the profile likelihood for a log-linear model, and log-normal for the rest and for sums"
    )
    seen = ": the census list, and those whom the sample adds, unweighted" if data.pooled.fraction < 1 else ""
    return (
        f"The {confidence(level)} intervals {how}. They hold only if the model does, and stop at the number seen{seen}."
    )
