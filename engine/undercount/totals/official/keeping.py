"""Which finished results are worth keeping on disk."""

import functools
from collections.abc import Callable, Iterable
from typing import Concatenate, ParamSpec, TypeVar

from undercount.rates.local.bandwidths import CROSS_VALIDATED
from undercount.study.model import Study
from undercount.totals.choices import Choices
from undercount.totals.official.choosing import declared_smoothing

P = ParamSpec("P")
T = TypeVar("T")


def is_passing(study: Study, arguments: Iterable[object]) -> bool:
    """Whether they hold bandwidths from a slider, which are seldom asked for twice."""
    lasting = (CROSS_VALIDATED, declared_smoothing(study))
    return any(isinstance(argument, Choices) and argument.smoothing not in lasting for argument in arguments)


def kept(function: Callable[Concatenate[Study, P], T]) -> Callable[Concatenate[Study, P], T]:
    """For what a page asks outside its exhibits, if that takes a fit.

    The `repr` of each argument must say all of it, and the answer must be one that `support.packing` can hold.
    """

    @functools.wraps(function)
    def answer(study: Study, /, *args: P.args, **kwargs: P.kwargs) -> T:
        compute = functools.partial(function, study, *args, **kwargs)
        if is_passing(study, [*args, *kwargs.values()]):
            return compute()
        return study.finished((function.__module__, function.__qualname__, args, kwargs), compute)

    return answer
