"""The analyst's choices as flags."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import typer

from undercount.cli.options import number, parts
from undercount.rates.local.bandwidths import Setting, Smoothing
from undercount.totals.choices import DEFAULTS, LISTS, OFFERS, Aspect, bearing_on
from undercount.totals.methods import METHODS

# The one choice that takes several flags: each is a field of `Smoothing`.
_BANDWIDTHS = {
    "h": ("--h", "H", "One h for every cell, or NAME=H,NAME=H."),
    "lam": ("--lambda", "λ", "One λ for all, or NAME=λ,NAME=λ."),
    "h_factor": ("--h-factor", "TIMES", "Multiply each cell's cross-validated h."),
}
_METAVARS = {"method": "|".join(METHODS), "level": "0.05"}


def taking(aspects: Aspect) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command a flag for each choice that bears on `aspects`, in place of its parameter `choices`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        flags = [flag for name in bearing_on(aspects) for flag in _flags(name)]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {flag.name: arguments.pop(flag.name) for flag in flags}
            choices = DEFAULTS
            if "rescale" in given:
                settings = {name: _setting(given.pop(name), flag) for name, (flag, *_) in _BANDWIDTHS.items()}
                both = Smoothing(**settings, rescale=given.pop("rescale"))
                choices = replace(choices, smoothing={"p": both, "e": both})
            for name in given.keys() & LISTS:
                if given[name] is not None:
                    given[name] = [] if given[name] == "none" else parts(given[name])
            command(**arguments, choices=choices.given(given))

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "choices"]
        vars(run)["__signature__"] = inspect.Signature([*own, *flags])
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
        return run

    return decorate


def _flags(name: str) -> list[inspect.Parameter]:
    def flag(keyword: str, kind: Any, spelling: str, metavar: str | None, help: str) -> inspect.Parameter:
        annotation = Annotated[kind, typer.Option(spelling, metavar=metavar, help=help)]
        default = False if kind is bool else None
        return inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    if name == "smoothing":
        rescale = flag("rescale", bool, "--rescale", None, "Rescale local P-S to each domain's own rate.")
        return [*(flag(keyword, str | None, *told) for keyword, told in _BANDWIDTHS.items()), rescale]
    keyword, kind = OFFERS[name].keyword or name, {bool: bool, float: float | None}.get(type(getattr(DEFAULTS, name)))
    metavar = "A,B" if name in LISTS else _METAVARS.get(name)
    return [flag(keyword, kind or str | None, f"--{keyword.replace('_', '-')}", metavar, OFFERS[name].help)]


def _setting(text: str | None, flag: str) -> Setting:
    example = f"{flag} 1 or {flag} NAME=1,OTHER=1"
    if text is None or "=" not in text:
        return None if text is None else number(text, example)
    pairs = [part.rpartition("=") for part in text.split(",")]
    return {name.strip(): number(value, example) for name, _, value in pairs}
