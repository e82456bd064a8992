"""Results as DataFrames."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from undercount.study.space import Axis
from undercount.support.arrays import Ints
from undercount.support.errors import warnings_first

log = logging.getLogger("undercount")


def key_columns(axes: Sequence[Axis], codes: Iterable[Ints]) -> dict[str, Any]:
    return {axis.name: axis.column(code) for axis, code in zip(axes, codes, strict=True)}


def frame(keys: Mapping[str, Any], results: Mapping[str, Any], notices: Iterable[str] = ()) -> pd.DataFrame:
    """Keys, then results. A key that shares a result's name gains `_`. Notices are logged and kept in `attrs`."""
    columns = {}
    for name, column in keys.items():
        free = name
        while free in results or (free != name and free in keys):
            free += "_"
        columns[free] = column
    table = pd.DataFrame({**columns, **results})
    table.attrs["notices"] = warnings_first(notices)
    for notice in table.attrs["notices"]:
        log.warning("%s", notice)
    return table
