"""Results as DataFrames."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from undercount.study.space import Axis
from undercount.support.arrays import Ints
from undercount.support.messages import Message, merged

log = logging.getLogger("undercount")


def key_columns(axes: Sequence[Axis], codes: Iterable[Ints]) -> dict[str, Any]:
    return {axis.name: axis.column(code) for axis, code in zip(axes, codes, strict=True)}


def frame(keys: Mapping[str, Any], results: Mapping[str, Any], notices: Iterable[Message] = ()) -> pd.DataFrame:
    """Keys, then results. A key that shares a result's name gains `_`. Notices are logged and kept in `attrs`."""
    columns = {}
    for name, column in keys.items():
        free = name
        while free in results or (free != name and free in keys):
            free += "_"
        columns[free] = column
    table = pd.DataFrame({**columns, **results})
    messages = merged(notices)
    table.attrs["notices"] = [message.text for message in messages]
    table.attrs["messages"] = [message.as_json() for message in messages]  # pandas writes `attrs` to files as JSON
    for message in messages:
        log.warning("%s", message)
    return table


def messages_of(table: pd.DataFrame) -> tuple[Message, ...]:
    """The messages of a table that `frame` made, with their codes and severities."""
    return tuple(Message.from_json(stored) for stored in table.attrs["messages"])
