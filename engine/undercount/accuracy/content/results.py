"""Content error as DataFrames."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from undercount.accuracy.content.measures import Crossed, measures_of
from undercount.accuracy.content.sources import crossed_in_study, read_cross_counts
from undercount.files.description import FileSpec
from undercount.study.model import Study
from undercount.study.spec.office import Item
from undercount.support.errors import refuse
from undercount.totals.choices import Choices
from undercount.totals.results import frames
from undercount.totals.results.fit import whole_if_possible


def content_error(
    source: Study | str | os.PathLike[str],
    item: str | None = None,
    *,
    census: str | None = None,
    survey: str | None = None,
    breaks: Sequence[float] = (),
    level: float = 0.05,
    cross_table: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A row for each category of an item, from a study's pairs or from a file of matched persons.

    A file needs its `census` and `survey` columns. A study needs the `item`, or those two if its files name it apart.
    With `cross_table`, a row for each pair of categories instead. The last three say how to read a file.
    """
    if isinstance(source, Study):
        crossed = _of_study(source, item, census, survey, breaks)
    else:
        if decimal not in (None, ".", ","):
            raise refuse(f"{decimal!r} is no decimal mark.", "Give a point or a comma.")
        reading = {"file": Path(source).name, "sheet": sheet, "encoding": encoding, "decimal": decimal}
        crossed = _of_file(Path(source), FileSpec.model_validate(reading), census, survey, breaks)
    names, notices = np.array(crossed.categories), [*crossed.notices, crossed.basis]
    if cross_table:
        keys = {"census": names.repeat(len(names)), "survey": np.tile(names, len(names))}
        cells = {"count": crossed.weighted[0], "records": crossed.records}
        return frames.frame(keys, {name: whole_if_possible(cell.ravel()) for name, cell in cells.items()}, notices)
    measures = measures_of(crossed, Choices(level=level).level)
    results: dict[str, Any] = {
        name: whole_if_possible(getattr(measures, name)) for name in ("census", "survey", "consistent")
    }
    for name in ("net_difference_rate", "index", "aggregate_index", "gross_difference_rate"):
        measure = getattr(measures, name)
        ends = {name: measure.value, f"{name}_lower": measure.lower, f"{name}_upper": measure.upper}
        results |= {column: np.broadcast_to(values, len(names)) for column, values in ends.items()}
    return frames.frame({"category": names}, results, notices)


def _of_file(path: Path, spec: FileSpec, census: str | None, survey: str | None, breaks: Sequence[float]) -> Crossed:
    if not (census and survey):
        raise refuse(
            f"{path.name} is read as a file of matched persons, and its two columns are not named.",
            "Name them with `--census` and `--survey`. `--item` is for a study with [links].",
        )
    return read_cross_counts(path, census, survey, breaks, spec).crossed(census)


def _of_study(
    study: Study, item: str | None, census: str | None, survey: str | None, breaks: Sequence[float]
) -> Crossed:
    if not (item or (census and survey)):
        raise refuse("No item is named.", "Name it with `--item`, or its two columns with `--census` and `--survey`.")
    columns = Item(census=census, survey=survey) if census or survey else None
    return crossed_in_study(study, item or str(census), breaks, columns)
