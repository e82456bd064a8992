"""The analyst's choices as flags."""

import inspect
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from undercount.cli.shared.options import number, parts
from undercount.rates.local.bandwidths import Setting, Smoothing
from undercount.totals.choices import DEFAULTS, LISTS, OFFERS, Aspect, offered_for
from undercount.totals.methods import METHODS

# The one choice that takes several flags: each is a field of `Smoothing`.
_BANDWIDTHS = {
    "h": ("--h", "H", "One h for every cell, or NAME=H,NAME=H."),
    "lam": ("--lambda", "λ", "One λ for all, or NAME=λ,NAME=λ."),
    "h_factor": ("--h-factor", "TIMES", "Multiply each cell's cross-validated h."),
}
_METAVARS = {"method": "|".join(METHODS), "level": "0.05"}
_OFFICIAL_HELP = "Take the study's official estimate, with full margins. Any other option given beside it wins."


def choice_flags(aspects: Aspect) -> list[inspect.Parameter]:
    """A parameter that Typer makes a flag of, for each choice that bears on `aspects`."""
    flags = [flag for name in offered_for(aspects) for flag in _flags(name)]
    if aspects & (Aspect.RATES | Aspect.TOTALS):
        flags.append(_flag("official", bool, "--official", None, _OFFICIAL_HELP))
    return flags


def keywords_from(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The values that `choice_flags` were given, as the keywords of a Python call. Flags left out are left out."""
    given = dict(flags)
    if "rescale" in given:
        settings = {name: _setting(given.pop(name), flag) for name, (flag, *_) in _BANDWIDTHS.items()}
        both = Smoothing(**settings, rescale=given.pop("rescale"))
        given["smoothing"] = None if both == Smoothing() else {"p": both, "e": both}
    for name in given.keys() & LISTS:
        if given[name] is not None:
            given[name] = [] if given[name] == "none" else parts(given[name])
    return {name: value for name, value in given.items() if value is not None}


def _flag(keyword: str, kind: Any, spelling: str, metavar: str | None, help: str) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(spelling, metavar=metavar, help=help)]
    default = False if kind is bool else None
    return inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _flags(name: str) -> list[inspect.Parameter]:
    if name == "smoothing":
        rescale = _flag("rescale", bool, "--rescale", None, "Rescale local P-S to each domain's own rate.")
        return [*(_flag(keyword, str | None, *told) for keyword, told in _BANDWIDTHS.items()), rescale]
    offer, default = OFFERS[name], getattr(DEFAULTS, name)
    keyword = offer.keyword or name
    spelling = keyword.replace("_", "-")
    if isinstance(default, bool):  # `--no-...` is for turning off what `--official` turns on
        return [_flag(keyword, bool | None, f"--{spelling}/--no-{spelling}", None, offer.help)]
    kind = float | None if isinstance(default, float) else str | None
    return [_flag(keyword, kind, f"--{spelling}", "A,B" if name in LISTS else _METAVARS.get(name), offer.help)]


def _setting(text: str | None, flag: str) -> Setting:
    example = f"{flag} 1 or {flag} NAME=1,OTHER=1"
    if text is None or "=" not in text:
        return None if text is None else number(text, example)
    pairs = [part.rpartition("=") for part in text.split(",")]
    return {name.strip(): number(value, example) for name, _, value in pairs}
