"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.study.model import Study
from undercount.support.errors import refuse

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study.toml, or its folder.")]
Output = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table here, not to standard output.")]
Release = Annotated[int | None, typer.Option(min=1, metavar="N", help="Round, and suppress under N records.")]
Minus = Annotated[str | None, typer.Option(metavar="METHOD", help="Subtract this method, with paired errors.")]
By = Annotated[str | None, typer.Option(metavar="A,B", help="Covariates or areas to group by.")]
Breaks = Annotated[list[str] | None, typer.Option(metavar="NAME=18,30", help="Band a continuous one.")]


def numbers(text: str | None, example: str) -> list[float]:
    return [number(part, example) for part in text.split(",")] if text else []


def names(text: str | None, study: Study) -> list[str]:
    """`A,B`; or one name that itself holds a comma."""
    if text in (*study.spec.covariates, *study.spec.census.areas, *study.spec.geography):
        return [str(text)]
    return parts(text)


def breaks(given: list[str] | None) -> dict[str, list[float]]:
    pairs = [text.rpartition("=") for text in given or []]
    return {name: [number(cut, "--breaks NAME=18,30,50") for cut in cuts.split(",")] for name, _, cuts in pairs}


def parts(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]


def number(text: str, example: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise refuse(f"{text!r} is not a number.", f"Write it as {example}.") from None
