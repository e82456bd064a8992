"""Which area each outline is of, by the property that holds the area's code or name."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from undercount.files.description import Column, names_in
from undercount.files.names import fold
from undercount.study.model import Study
from undercount.study.space import Factor
from undercount.support.errors import listing, refuse
from undercount.support.messages import Message, note, warning
from undercount.totals.groups.domains import domains_of
from undercount.totals.groups.geography import areas_of

Properties = Mapping[str, Any]
Matches = list[str | None]  # for each outline, the name of its area

_ROW_NUMBER = r"(object|o|f|g|ogc_f|cartodb_)id(_\d+)?|index"


def areas_drawn(
    study: Study, level: str, outlines: Sequence[Properties], file: str, key: Column | None
) -> tuple[Matches, list[Message]]:
    """With no `key`, the property that fits best is taken, unless another that fits would draw another map."""
    keys = list(dict.fromkeys(name for outline in outlines for name, value in outline.items() if value is not None))
    options: list[Column] = [key] if key else [*keys]
    matches = {option: _matches(study, level, outlines, names_in(option)) for option in options}
    scores = {option: len(set(matches[option]) - {None}) for option in options}
    if not any(scores.values()):
        areas = areas_of(study, level)
        several = ", or list the properties that hold its parent's code and its own" if areas.grouping.by[1:] else ""
        raise refuse(
            f"No outline in {file} has the code of a {level}, such as {listing(areas.labels, 3)}"
            + (f", in the property {key!r}." if key else "."),
            f"Put the census's codes in a property, and name it with `key`{several}. "
            f"It has: {listing(keys, 12) or 'none'}.",
        )
    if key:
        return matches[key], []
    numbering = {option for option in keys if re.fullmatch(_ROW_NUMBER, fold(option))}
    best = max(options, key=lambda option: (scores[option], option not in numbering))
    fitting = [option for option in options if scores[option] >= (0.5 if best in numbering else 0.8) * scores[best]]
    for rival in fitting:
        if differing := [(a, b) for a, b in zip(matches[best], matches[rival], strict=True) if a and b and a != b]:
            raise refuse(
                f"The properties {best!r} and {rival!r} of {file} both hold codes of {level}, and they disagree: one "
                f"outline is {differing[0][0]} by the first and {differing[0][1]} by the second.",
                f'Say which is the code under [geography.{level}]: `outlines = {{ file = "{file}", key = "..." }}`.',
            )
    name, setting = PurePath(file).name, ("geography", level, "outlines")
    if set(fitting) <= numbering:
        notice = warning(
            "outlines-paired-by-row-number",
            "The outlines of {file} were paired with each {level} by the property {key!r}, which may only number its "
            "rows.",
            in_file="Confirm or correct it with `key`.",
            setting=setting,
            file=name,
            level=level,
            key=best,
        )
    else:
        notice = note(
            "outlines-paired",
            "The outlines of {file} were paired with each {level} by the property {key!r}.",
            setting=setting,
            file=name,
            level=level,
            key=best,
        )
    return matches[best], [notice]


def _matches(study: Study, level: str, outlines: Sequence[Properties], keys: tuple[str, ...]) -> Matches:
    """Several keys are the codes of an area's parents and then its own."""
    areas = areas_of(study, level)
    domains = domains_of(study, areas.grouping)
    axes = [axis for axis in domains.axes[-len(keys) :] if isinstance(axis, Factor)]
    codes = [tuple(own) for own in domains.codes[-len(keys) :, areas.shown].T.tolist()]
    times = Counter(codes)
    by_codes = {own: name for own, name in zip(codes, areas.labels, strict=True) if times[own] == 1}
    by_name = {fold(name): name for name in areas.labels}
    matches = []
    for outline in outlines:
        texts = [str(outline.get(key, "")) for key in keys]
        own = tuple(axis.find(text) for axis, text in zip(axes, texts, strict=False))
        matches.append(by_name.get(fold(", ".join(texts))) or by_codes.get(own))
    return matches
