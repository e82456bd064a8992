"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.rates.local.bandwidths import Setting
from undercount.study.model import Study
from undercount.study.spec.accuracy import Sign
from undercount.support.errors import refuse
from undercount.totals.estimates import RULES
from undercount.totals.fit import Fit, fit
from undercount.totals.revision.corrections import CORRECTIONS, METHODS

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study.toml, or its folder.")]
Output = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table here, not to standard output.")]
Method = Annotated[str, typer.Option(metavar="|".join(METHODS), help="How the rates are estimated.")]
Minus = Annotated[str | None, typer.Option(metavar="METHOD", help="Subtract this method, with paired errors.")]
H = Annotated[str | None, typer.Option("--h", metavar="H", help="One h for every cell, or NAME=H,NAME=H.")]
HFactor = Annotated[str | None, typer.Option(metavar="TIMES", help="Multiply each cell's cross-validated h.")]
Lambda = Annotated[str | None, typer.Option("--lambda", metavar="λ", help="One λ for all, or NAME=λ,NAME=λ.")]
Rescale = Annotated[bool, typer.Option("--rescale", help="Rescale local P-S to each domain's own rate.")]
By = Annotated[str | None, typer.Option(metavar="A,B", help="Covariates or areas to group by.")]
Breaks = Annotated[list[str] | None, typer.Option(metavar="NAME=18,30", help="Band a continuous one.")]
DataDefined = Annotated[
    str | None,
    typer.Option(metavar="|".join(RULES), help="Equation 8.4's rule. Default: record; stratum for revision2."),
]
Corrections = Annotated[
    str | None,
    typer.Option(metavar="A,B|none", help=f"Any of {', '.join(CORRECTIONS)}. Default: the study's own for the method."),
]
Signed = Annotated[Sign, typer.Option(help="net-error prints 100 (C − N) / N, in a column of that name.")]


def numbers(text: str | None, example: str) -> list[float]:
    return [_number(part, example) for part in text.split(",")] if text else []


def names(text: str | None, study: Study) -> list[str]:
    """`A,B`; or one name that itself holds a comma."""
    if text in (*study.spec.covariates, *study.spec.census.areas, *study.spec.geography):
        return [str(text)]
    return parts(text)


def breaks(given: list[str] | None) -> dict[str, list[float]]:
    pairs = [text.rpartition("=") for text in given or []]
    return {name: [_number(cut, "--breaks NAME=18,30,50") for cut in cuts.split(",")] for name, _, cuts in pairs}


def parts(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]


def corrections(text: str | None) -> list[str] | None:
    return None if text is None else [] if text == "none" else parts(text)


def fits(
    study: Study,
    method: str,
    minus: str | None,
    h: str | None,
    lam: str | None,
    h_factor: str | None,
    made: str | None = None,
    rescale: bool = False,
) -> tuple[Fit, Fit | None]:
    """The fit asked for, with the corrections `made`, and the one to subtract.

    The bandwidths go to the first of them that is `local`.
    """
    width, borrowing, times = _setting(h, "--h"), _setting(lam, "--lambda"), _setting(h_factor, "--h-factor")

    def smoothed(name: str, asked: list[str] | None) -> Fit:
        return fit(study, name, h=width, lam=borrowing, h_factor=times, rescale=rescale, corrections=asked)

    if minus == "local" != method:
        return fit(study, method, corrections=corrections(made)), smoothed(minus, None)
    return smoothed(method, corrections(made)), fit(study, minus) if minus else None


def _setting(text: str | None, flag: str) -> Setting:
    example = f"{flag} 1 or {flag} NAME=1,OTHER=1"
    if text is None or "=" not in text:
        return None if text is None else _number(text, example)
    pairs = [part.rpartition("=") for part in text.split(",")]
    return {name.strip(): _number(value, example) for name, _, value in pairs}


def _number(text: str, example: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise refuse(f"{text!r} is not a number.", f"Write it as {example}.") from None
