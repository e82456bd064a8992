"""What the papers print: their parameters and their results."""

import functools
import tomllib
from importlib import resources
from typing import Any


@functools.cache
def data_file(name: str) -> dict[str, Any]:
    return tomllib.loads((resources.files("undercount_data") / name).read_text("utf-8"))


def printed(part: str) -> dict[str, Any]:
    """`coverage` or `triple`."""
    return dict(data_file("lab.toml")[part])
