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
from typing import Any, Concatenate, ParamSpec, TypeVar, get_type_hints

from pydantic import TypeAdapter, ValidationError

from undercount.drawing.described import Recipe
from undercount.drawing.figure import Figure
from undercount.drawing.table import Table
from undercount.study.model import Study
from undercount.support.errors import listing, refuse

Exhibit = Figure | Table
P = ParamSpec("P")
E = TypeVar("E", Figure, Table)


@dataclass(frozen=True)
class Builder:
    function: Callable[..., Exhibit]

    @functools.cached_property
    def arguments(self) -> dict[str, TypeAdapter[Any]]:
        hints = get_type_hints(self.function)
        return {name: TypeAdapter(hints[name]) for name in list(inspect.signature(self.function).parameters)[1:]}


_builders: dict[str, Builder] = {}


def exhibit(kind: str) -> Callable[[Callable[Concatenate[Study, P], E]], Callable[Concatenate[Study, P], E]]:
    """Register a builder. An argument called `smoothing` is reported as the bandwidths used."""

    def register(function: Callable[Concatenate[Study, P], E]) -> Callable[Concatenate[Study, P], E]:
        @functools.wraps(function)
        def build(study: Study, /, *args: P.args, **kwargs: P.kwargs) -> E:
            given = inspect.signature(function).bind(study, *args, **kwargs)
            given.apply_defaults()
            forms = _builders[kind].arguments
            written = {name: form.dump_python(given.arguments[name], mode="json") for name, form in forms.items()}
            return replace(function(study, *args, **kwargs), recipe=Recipe(kind, written))

        assert kind not in _builders or _builders[kind].function.__qualname__ == function.__qualname__
        _builders[kind] = Builder(build)
        return build

    return register


def builders() -> Mapping[str, Builder]:
    package = importlib.import_module(__package__)
    for module in pkgutil.walk_packages(package.__path__, f"{__package__}."):
        importlib.import_module(module.name)
    return _builders


def rebuild(study: Study, kind: str, /, **arguments: Any) -> Exhibit:
    """Make a figure or table from the kind and arguments that an export or a saved memo records."""
    builder = _builders.get(kind) or builders().get(kind)
    if builder is None:
        raise refuse(
            f"There is no figure or table of the kind {kind!r}.", f"Use one of: {listing(sorted(_builders), 99)}."
        )
    try:
        inspect.signature(builder.function).bind(study, **arguments)
        checked = {name: builder.arguments[name].validate_python(value) for name, value in arguments.items()}
    except (TypeError, ValidationError) as error:
        reason = " ".join(str(error).split("For further")[0].split())
        raise refuse(f"The settings of {kind!r} cannot be used: {reason}.", "Correct them, or add it again.") from error
    return builder.function(study, **checked)
