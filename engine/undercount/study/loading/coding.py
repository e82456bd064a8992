"""Turning the levels and values found across a study's files into the codes of one covariate space."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from undercount.files.database import Connection
from undercount.files.names import code_key, in_order, natural, unit_code
from undercount.files.reading import Table
from undercount.study.space import Axis, Factor, Scale, size_of
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import listing, refuse
from undercount.support.messages import Listing, Message, note, warning

EXACT_VALUES = {1: 4000, 2: 200}  # distinct values kept exactly, by how many covariates are continuous


def code_factor(
    connection: Connection, name: str, alias: str, tables: Sequence[Table], first: Sequence[str] = ()
) -> tuple[Factor, list[Message]]:
    """Find a column's levels in every file that has it, and make the lookup table `code_ALIAS`.

    The levels that the study puts `first` come first. A level is called what the first file that has it calls it.
    """
    held = {table.name: list(table.held(connection, alias)) for table in tables if alias in table.fields}
    twice = _written_twice(held.values())
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for text in (text for texts in held.values() for text in texts):
        spellings[code_key(text) if unit_code(text) in twice else unit_code(text)][text] = None
    variants = {next(iter(texts)): list(texts) for texts in spellings.values()}
    level_of = {text: level for level, texts in variants.items() for text in texts}
    other_names = {
        (text, level_of[read_as])
        for table in tables
        for text, read_as in table.codes.get(alias, {}).items()
        if read_as in level_of and code_key(text) != code_key(level_of[read_as])
    }
    levels = sorted(variants, key=natural) if alias.startswith("a") else in_order(variants)
    factor = _factor(name, levels, other_names)
    codes = [factor.find(level) for level in first]
    if None in codes:
        raise refuse(
            f"`order` names {name} {first[codes.index(None)]!r}, which no file has.", f"Use: {listing(levels, 20)}."
        )
    levels = list(dict.fromkeys([*(levels[code] for code in codes if code is not None), *levels]))
    texts = [text for level in levels for text in variants[level]]
    _lookup(connection, alias, texts, np.repeat(np.arange(len(levels)), [len(variants[level]) for level in levels]))
    notices = []
    if joined := [" = ".join(map(repr, variants[level])) for level in levels if len(variants[level]) > 1]:
        notices.append(
            note(
                "spellings-merged",
                "In {name}, these spellings were taken as one level: {spellings}.",
                name=name,
                spellings=Listing(joined, 5, "; "),
            )
        )
    if apart := [repr(level) for level in levels if unit_code(level) in twice]:
        notices.append(
            warning(
                "spellings-kept-apart",
                "One file writes codes of {name} in two ways, so they were kept apart: {spellings}.",
                in_file="If they are the same, merge them under `codes`.",
                setting=("codes", name),
                name=name,
                spellings=Listing(apart, 6),
            )
        )
    return _factor(name, levels, other_names), notices


def _written_twice(files: Iterable[list[str]]) -> set[str]:
    """Codes that a file has both as `01` and as `1`, which may then be two."""
    counts = (Counter(map(unit_code, set(map(code_key, texts)))) for texts in files)
    return {code for own in counts for code, times in own.items() if times > 1}


def _factor(name: str, levels: list[str], other_names: set[tuple[str, str]]) -> Factor:
    codes = {level: code for code, level in enumerate(levels)}
    return Factor(name, tuple(levels), tuple(sorted((text, codes[level]) for text, level in other_names)))


def code_scale(
    connection: Connection, name: str, alias: str, tables: Sequence[Table], most: int, cuts: Collection[float]
) -> tuple[Scale, list[Message]]:
    """Find a continuous covariate's values, bin them if there are more than `most`, and make `code_ALIAS`."""
    union = " UNION ".join(f"SELECT DISTINCT {alias} AS v FROM {table.name}" for table in tables)
    values = np.asarray(connection.execute(f"SELECT v FROM ({union}) ORDER BY v").fetchnumpy()["v"], np.float64)
    if len(values) <= most:
        _lookup(connection, alias, values, np.arange(len(values)))
        return Scale(name, values), []
    codes = _bins(values, most, cuts)
    centres = np.bincount(codes, values) / np.bincount(codes)
    _lookup(connection, alias, values, codes)
    notice = note(
        "values-binned",
        "{name} has {distinct:,} distinct values, more than the {most:,} kept exactly, so it was put into {bins:,} "
        "bins. No value moved by more than {moved:.3g}, and none crossed a post-stratum's break.",
        name=name,
        distinct=len(values),
        most=most,
        bins=len(centres),
        moved=np.abs(values - centres[codes]).max(),
    )
    return Scale(name, centres, binned=True), [notice]


def position(axes: Sequence[Axis], aliases: dict[str, str]) -> str:
    """SQL for a row's position in the crossing of `axes`. The query needs `joins` of the same aliases.

    On an axis that has no alias, every row is at the first level.
    """
    terms = [
        f"code_{aliases[axis.name]}.code * {size_of(axes[place + 1 :])}"
        for place, axis in enumerate(axes)
        if axis.name in aliases
    ]
    return f"CAST({' + '.join(terms) or 0} AS BIGINT)"


def joins(aliases: Collection[str]) -> str:
    return " ".join(f"JOIN code_{alias} ON code_{alias}.spelling = {alias}" for alias in dict.fromkeys(aliases))


def _bins(values: Floats, most: int, cuts: Collection[float]) -> Ints:
    """Half the edges are evenly spaced and half are quantiles, so neither a long tail nor a dense middle is lost."""
    steps = np.linspace(0, 1, max(2, (most - len(cuts)) // 2) + 1)[1:-1]
    edges = np.unique([*(values[0] + steps * (values[-1] - values[0])), *np.quantile(values, steps), *cuts])
    return np.unique(np.searchsorted(edges, values, side="right"), return_inverse=True)[1]


def _lookup(connection: Connection, alias: str, spellings: list[str] | Floats, codes: Ints) -> None:
    connection.register("lookup", pd.DataFrame({"spelling": spellings, "code": codes}))
    connection.execute(f"CREATE OR REPLACE TEMP TABLE code_{alias} AS SELECT * FROM lookup")
    connection.unregister("lookup")
