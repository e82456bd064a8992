"""Turning the levels and values found across a study's files into the codes of one covariate space."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from undercount.files.database import Connection
from undercount.files.names import code_key, natural
from undercount.files.reading import Table
from undercount.study.space import Axis, Factor, Scale, size_of
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import listing

EXACT_VALUES = {1: 4000, 2: 200}  # distinct values kept exactly, by how many covariates are continuous


def code_factor(connection: Connection, name: str, alias: str, tables: Sequence[Table]) -> tuple[Factor, list[str]]:
    """Find a column's levels in every file that has it, and make the lookup table `code_ALIAS`."""
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for table in tables:
        if alias in table.fields:
            query = f"SELECT {alias} FROM {table.name} GROUP BY ALL ORDER BY sum(n) DESC, {alias}"
            for (text,) in connection.execute(query).fetchall():
                spellings[code_key(text)][text] = None
    levels = sorted((list(variants) for variants in spellings.values()), key=lambda variants: natural(variants[0]))
    texts = [text for variants in levels for text in variants]
    _lookup(connection, alias, texts, np.repeat(np.arange(len(levels)), [len(variants) for variants in levels]))
    merged = [" and ".join(map(repr, variants)) for variants in levels if len(variants) > 1]
    notice = f"In {name}, these spellings were taken as one level: {listing(merged, 5, '; ')}."
    return Factor(name, tuple(variants[0] for variants in levels)), [notice] if merged else []


def code_scale(
    connection: Connection, name: str, alias: str, tables: Sequence[Table], most: int, cuts: Collection[float]
) -> tuple[Scale, list[str]]:
    """Find a continuous covariate's values, bin them if there are more than `most`, and make `code_ALIAS`."""
    union = " UNION ".join(f"SELECT DISTINCT {alias} AS v FROM {table.name}" for table in tables)
    values = np.asarray(connection.execute(f"SELECT v FROM ({union}) ORDER BY v").fetchnumpy()["v"], np.float64)
    if len(values) <= most:
        _lookup(connection, alias, values, np.arange(len(values)))
        return Scale(name, values), []
    codes = _bins(values, most, cuts)
    centres = np.bincount(codes, values) / np.bincount(codes)
    _lookup(connection, alias, values, codes)
    notice = (
        f"{name} has {len(values):,} distinct values, more than the {most:,} kept exactly, so it was put into "
        f"{len(centres):,} bins. No value moved by more than {np.abs(values - centres[codes]).max():.3g}, "
        "and none crossed a post-stratum's break."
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
