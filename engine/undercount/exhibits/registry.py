"""Exhibits: figures and tables that remember how they were made, so that they can be made again.

A builder is a function of a study and keyword arguments that JSON can hold. Its kind and its arguments' names are
written into saved memos, so they never change: a new argument needs a default.
"""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Concatenate, ParamSpec, TypeVar, get_type_hints

from pydantic import TypeAdapter, ValidationError

from undercount.drawing.described import Described, Recipe
from undercount.drawing.figure import Figure
from undercount.drawing.table import Table
from undercount.rates.local.bandwidths import check_smoothings
from undercount.study.model import Study
from undercount.support.errors import listing, refuse
from undercount.support.messages import Message, merged
from undercount.totals.choices import DEFAULTS, Aspect, Choices, bearing_on
from undercount.totals.official.choosing import official
from undercount.totals.official.keeping import is_passing

Exhibit = Figure | Table
P = ParamSpec("P")
E = TypeVar("E", Figure, Table)


class Shows(Enum):
    """How an exhibit stands to the estimate that its choices give."""

    ESTIMATE = auto()  # that estimate, perhaps beside other methods'
    VARIANTS = auto()  # that estimate, beside what other choices would give
    DERIVED = auto()  # something that rests on it, such as its rates or its loss
    NO_ESTIMATE = auto()  # the data, a check of them, or a simulation


@dataclass(frozen=True)
class Builder:
    """`function` takes the analyst's choices as one object. Saved arguments hold those of its `aspects` one by one."""

    function: Callable[..., Exhibit]
    aspects: Aspect
    shows: Shows | Message  # a message says what other kind of estimate it has

    @functools.cached_property
    def _hints(self) -> dict[str, Any]:
        hints = get_type_hints(self.function)
        return {name: hints[name] for name in list(inspect.signature(self.function).parameters)[1:]}

    @property
    def choices_parameter(self) -> str | None:
        return next((name for name, hint in self._hints.items() if hint is Choices), None)

    @functools.cached_property
    def forms(self) -> dict[str, TypeAdapter[Any]]:
        """Of every argument that can be saved."""
        hints = {name: hint for name, hint in self._hints.items() if hint is not Choices}
        hints |= {name: get_type_hints(Choices)[name] for name in bearing_on(self.aspects)}
        return {name: TypeAdapter(hint) for name, hint in hints.items()}


_builders: dict[str, Builder] = {}
_NO_ASPECT = Aspect(0)


def exhibit(
    kind: str, aspects: Aspect = _NO_ASPECT, shows: Shows | Message | None = None, *, kept: bool = True
) -> Callable[[Callable[Concatenate[Study, P], E]], Callable[Concatenate[Study, P], E]]:
    """Register a builder. It sees, and its recipe records, only the choices that bear on its `aspects`.

    Unless `shows` says otherwise, it shows the estimate if it takes the choices of totals, and else no estimate.
    The builder's notices are merged here, so it may pass on the same one several times.
    The dashboard keeps its results on disk, so `kept` must be false if it reads more than the study and its arguments.
    """

    usual = Shows.ESTIMATE if Aspect.TOTALS in aspects else Shows.NO_ESTIMATE

    def register(function: Callable[Concatenate[Study, P], E]) -> Callable[Concatenate[Study, P], E]:
        @functools.wraps(function)
        def build(study: Study, /, *args: P.args, **kwargs: P.kwargs) -> E:
            builder, given = _builders[kind], inspect.signature(function).bind(study, *args, **kwargs)
            given.apply_defaults()
            saved = dict(list(given.arguments.items())[1:])
            if parameter := builder.choices_parameter:
                given.arguments[parameter] = choices = saved.pop(parameter).only(aspects)
                saved |= {name: value for name, value in vars(choices).items() if value != getattr(DEFAULTS, name)}
            written = {name: builder.forms[name].dump_python(value, mode="json") for name, value in saved.items()}

            def make() -> E:
                made = function(*given.args, **given.kwargs)
                return replace(made, notices=merged(made.notices), recipe=Recipe(kind, written))

            if not kept or is_passing(study, given.arguments.values()):
                return make()
            return study.finished((kind, written), make)

        assert kind not in _builders or _builders[kind].function.__qualname__ == function.__qualname__
        _builders[kind] = Builder(build, aspects, shows or usual)
        return build

    return register


def builders() -> Mapping[str, Builder]:
    package = importlib.import_module(__package__)
    for module in pkgutil.walk_packages(package.__path__, f"{__package__}."):
        importlib.import_module(module.name)
    return _builders


def builder_of(kind: str) -> Builder:
    builder = _builders.get(kind) or builders().get(kind)
    if builder is None:
        raise refuse(
            f"There is no figure or table of the kind {kind!r}.", f"Use one of: {listing(sorted(_builders), 99)}."
        )
    return builder


def choices_of(exhibit: Described) -> Choices:
    """Those that an exhibit was made with. Any that do not bear on it are at their defaults."""
    assert exhibit.recipe
    builder, saved = builder_of(exhibit.key), exhibit.recipe.arguments
    names = [name for name in bearing_on(builder.aspects) if name in saved]
    return Choices(**{name: builder.forms[name].validate_python(saved[name]) for name in names})


def rebuild(study: Study, kind: str, /, **arguments: Any) -> Exhibit:
    """Make a figure or table from the kind and arguments that an export or a saved memo records.

    With `official=True`, any choice that is not given is that of the official estimate.
    """
    builder = builder_of(kind)
    start = official(study).choices if arguments.pop("official", False) else DEFAULTS
    try:
        if unknown := [name for name in arguments if name not in builder.forms]:
            raise TypeError(f"it has no argument {unknown[0]!r}, only {', '.join(builder.forms) or 'the study'}")
        checked = {
            name: builder.forms[name].validate_python(value, extra="forbid") for name, value in arguments.items()
        }
        if checked.get("groupings") in ([], ()):
            raise TypeError("`groupings` is empty")
        if parameter := builder.choices_parameter:
            made = {name: checked.pop(name) for name in bearing_on(builder.aspects) if name in checked}
            checked[parameter] = replace(start, **made)
            check_smoothings(study, made.get("smoothing", {}))  # or local P-S would just be left out
        inspect.signature(builder.function).bind(study, **checked)
    except (TypeError, ValidationError) as error:
        reason = " ".join(str(error).split("For further")[0].split())
        raise refuse(f"The settings of {kind!r} cannot be used: {reason}.", "Correct them, or add it again.") from error
    return builder.function(study, **checked)
