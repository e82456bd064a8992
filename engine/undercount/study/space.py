"""The space of covariate values.

A *cell* is one combination of the categorical covariates. A *point* is a cell with a value of each continuous
covariate, numbered as in a C-ordered array with the categorical axes first.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from undercount.files.names import code_key, number, unit_code
from undercount.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Factor:
    """A categorical covariate, an extra covariate or an area level."""

    name: str
    levels: tuple[str, ...]
    also: tuple[tuple[str, int], ...] = field(default=(), compare=False)  # other names in the files, with their level

    def __len__(self) -> int:
        return len(self.levels)

    def find(self, level: str) -> int | None:
        """By its name, else by a code or label that a file has for it, else as `1` is `01`. None unless one fits."""
        for key, known in self._names:
            if codes := known.get(key(level)):
                return min(codes) if len(codes) == 1 else None
        return None

    @cached_property
    def _names(self) -> list[tuple[Callable[[str], str], dict[str, set[int]]]]:
        own = [(level, code) for code, level in enumerate(self.levels)]
        tries: list[tuple[Callable[[str], str], dict[str, set[int]]]] = []
        for key, names in ((str, own), (code_key, own), (unit_code, own), (unit_code, self.also)):
            known: dict[str, set[int]] = {}
            tries.append((key, known))
            for name, code in names:
                known.setdefault(key(name), set()).add(code)
        return tries

    def column(self, codes: Ints) -> "pd.Index[str]":
        return pd.Index(self.levels, dtype="str").take(codes)

    def text(self, code: int) -> str:
        return self.levels[code]


@dataclass(frozen=True, eq=False)
class Scale:
    """A continuous covariate: its sorted values, or if it is `binned`, a value inside each bin."""

    name: str
    values: Floats
    binned: bool = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def span(self) -> float:
        return float(self.values[-1] - self.values[0])

    @property
    def whole(self) -> bool:
        return bool(np.all(self.values == np.round(self.values)) and np.all(np.abs(self.values) < 2**53))

    def column(self, codes: Ints) -> Floats | Ints:
        return self.values[codes].astype(np.int64) if self.whole else self.values[codes]

    def text(self, code: int) -> str:
        return number(self.values[code])


Axis = Factor | Scale


def size_of(axes: Sequence[Axis]) -> int:
    return math.prod(map(len, axes))


def split(index: Ints, axes: Sequence[Axis]) -> list[Ints]:
    """The code on each axis of positions in the crossing of `axes`."""
    return [index // size_of(axes[place + 1 :]) % len(axis) for place, axis in enumerate(axes)]


def describe(index: int, axes: Sequence[Axis]) -> str:
    """`race = Black, tenure = Owner`."""
    codes = split(np.array([index]), axes)
    parts = [f"{axis.name} = {axis.text(code[0])}" for axis, code in zip(axes, codes, strict=True)]
    return ", ".join(parts) or "all records"


@dataclass(frozen=True, eq=False)
class Space:
    factors: tuple[Factor, ...]
    scales: tuple[Scale, ...]

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (*self.factors, *self.scales)

    @property
    def cells(self) -> int:
        return size_of(self.factors)

    @property
    def cell_size(self) -> int:
        return size_of(self.scales)

    @property
    def size(self) -> int:
        return self.cells * self.cell_size

    def codes(self, points: Ints) -> dict[str, Ints]:
        return {axis.name: code for axis, code in zip(self.axes, split(points, self.axes), strict=True)}

    def axis(self, name: str) -> Axis | None:
        return next((axis for axis in self.axes if axis.name == name), None)

    def cell_label(self, cell: int) -> str:
        """`Black, Owner`; a level that says little alone keeps its covariate's name, as in `sex F`."""
        codes = split(np.array([cell]), self.factors)
        levels = [(factor.name, factor.text(code[0])) for factor, code in zip(self.factors, codes, strict=True)]
        return (
            ", ".join(f"{name} {level}" if len(level) < 2 or level.isdigit() else level for name, level in levels)
            or "All records"
        )
