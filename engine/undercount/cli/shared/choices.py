"""The analyst's choices as flags."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import typer

from undercount.cli.shared.options import number, parts
from undercount.rates.local.bandwidths import Setting, Smoothing
from undercount.totals.choices import DEFAULTS, LISTS, OFFERS, Aspect, Choices, bearing_on
from undercount.totals.methods import METHODS

# The one choice that takes several flags: each is a field of `Smoothing`.
_BANDWIDTHS = {
    "h": ("--h", "H", "One h for every cell, or NAME=H,NAME=H."),
    "lam": ("--lambda", "λ", "One λ for all, or NAME=λ,NAME=λ."),
    "h_factor": ("--h-factor", "TIMES", "Multiply each cell's cross-validated h."),
}
_METAVARS = {"method": "|".join(METHODS), "level": "0.05"}


def choice_flags(aspects: Aspect) -> list[inspect.Parameter]:
    """A parameter that Typer makes a flag of, for each choice that bears on `aspects`."""
    return [flag for name in bearing_on(aspects) for flag in _flags(name)]


def choices_from(flags: Mapping[str, Any]) -> Choices:
    """The defaults, changed by the values that `choice_flags` were given."""
    given, choices = dict(flags), DEFAULTS
    if "rescale" in given:
        settings = {name: _setting(given.pop(name), flag) for name, (flag, *_) in _BANDWIDTHS.items()}
        both = Smoothing(**settings, rescale=given.pop("rescale"))
        choices = replace(choices, smoothing={"p": both, "e": both})
    for name in given.keys() & LISTS:
        if given[name] is not None:
            given[name] = [] if given[name] == "none" else parts(given[name])
    return choices.given(given)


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
