"""What a figure of curves shows, and the way along which each of its panels runs."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from undercount.drawing.figure import Axis
from undercount.exhibits.curves.cells import Cell, cell_levels, default_cells, held_by, label_of, members
from undercount.rates import pooling, slices
from undercount.rates.slices import Slice
from undercount.study.model import Study
from undercount.study.space import Factor
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, add_up
from undercount.support.errors import refuse

LABELS = {"match_rate": "Match rate", "correct_rate": "Correct-enumeration rate", "ratio": "Correction ratio"}
SAMPLES: dict[str, tuple[Which, ...]] = {"match_rate": ("p",), "correct_rate": ("e",), "ratio": ("p", "e")}

Quantity = Literal["match_rate", "correct_rate", "ratio"]


@dataclass(frozen=True)
class Track:
    """One panel's way through the covariates: a single slice, or a level stretch for each group along the axis."""

    sections: tuple[Slice, ...]
    starts: tuple[float, ...] = (0.0,)  # what is added to each section's own x

    def x(self, study: Study) -> Floats:
        parts = zip(self.sections, self.starts, strict=True)
        return np.concatenate([pooling.line(study, section).x + start for section, start in parts])

    def curve(self, study: Study, rates: Floats, quantity: str) -> Floats:
        """From `rates` (rows, `Study.points`) to (rows, x)."""
        return np.hstack([pooling.curve(study, section, rates, quantity) for section in self.sections])

    def nearby(self, study: Study, which: Which) -> Floats:
        """A sample's records near each x."""
        return np.concatenate([slices.nearby(study, which, own, pooling.line(study, own).x) for own in self.sections])


@dataclass(frozen=True)
class CurveView:
    """What a curve figure shows, apart from the bandwidths. With no `cells`, it shows well-sampled ones."""

    quantity: Quantity
    cells: tuple[Cell, ...] = ()
    along: int = 0
    held: float | None = None  # the value of the other continuous covariate, if there are two
    bands: bool = True
    raw: bool = False
    sizes: bool = True
    truth: bool = False
    level: float = 0.05
    common_scale: bool = False
    binned: bool = False  # raw rates come in bins, with their errors
    against: str | None = None  # a method to subtract from each of the others
    groups: str | None = None  # a categorical covariate whose levels run along the axis

    def shown(self, study: Study) -> tuple[Cell, ...]:
        """The panels' cells. Each pools over any covariate that runs along the axis."""
        cells = self.cells or tuple(cell_levels(study, cell) for cell in default_cells(study))
        if self.groups is None:
            return cells
        place = _groups_place(study, self.groups)
        return tuple(dict.fromkeys((*cell[:place], None, *cell[place + 1 :]) for cell in cells))

    def tracks(self, study: Study) -> tuple[Track, ...]:
        if self.groups is None:
            return tuple(Track((section,)) for section in self.slices(study))
        place, tracks = _groups_place(study, self.groups), []
        factor = study.space.factors[place]
        for cell in self.shown(study):
            held = {
                code: held_by(study, (*cell[:place], factor.text(code), *cell[place + 1 :]))
                for code in range(len(factor))
            }
            codes = [code for code, cells in held.items() if cells]
            tracks.append(Track(tuple(Slice(held[code]) for code in codes), tuple(code - 0.5 for code in codes)))
        return tuple(tracks)

    def labels(self, study: Study) -> list[str]:
        return [label_of(study, cell) for cell in self.shown(study)]

    def slices(self, study: Study) -> tuple[Slice, ...]:
        if self.along not in range(max(len(study.space.scales), 1)):
            raise refuse(f"The study has no continuous covariate number {self.along + 1}.", "Choose the view again.")
        held = 0
        if len(study.space.scales) == 2:
            values = study.space.scales[1 - self.along].values
            held = (
                busiest_value(study, 1 - self.along) if self.held is None else int(np.abs(values - self.held).argmin())
            )
        return tuple(Slice(members(study, cell), self.along, held) for cell in self.shown(study))

    def samples(self, study: Study) -> list[Which]:
        if present := [which for which in SAMPLES[self.quantity] if which in study.samples]:
            return present
        raise refuse("The study has no E sample, so its correct-enumeration rate is 1.", "Add an [e_sample] to it.")


def busiest_value(study: Study, scale: int) -> int:
    """The position on a continuous covariate that holds the most census records."""
    axis = study.space.scales[scale]
    return int(add_up(study.space.codes(study.points)[axis.name], study.census_count, len(axis)).argmax())


def along_axis(study: Study, view: CurveView) -> Axis:
    if view.groups is not None:
        factor = study.space.factors[_groups_place(study, view.groups)]
        ticks = tuple((float(code), factor.text(code)) for code in range(len(factor)))
        return Axis(study.label(factor.name), range=(-0.5, len(factor) - 0.5), ticks=ticks)
    if not study.space.scales:
        return Axis(range=(0, 1), ticks=())
    scale = study.space.scales[view.along]
    margin = 0.01 * scale.span or 1
    return Axis(study.label(scale.name), range=(float(scale.values[0] - margin), float(scale.values[-1] + margin)))


def stretches(x: Floats, flagged: Flags) -> tuple[tuple[float, float], ...]:
    """The runs of flagged values, each reaching halfway to its neighbours."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    turns = np.flatnonzero(np.diff(flagged, prepend=False, append=False))
    return tuple((float(edges[start]), float(edges[stop])) for start, stop in turns.reshape(-1, 2))


def usual_groups(study: Study) -> str | None:
    """With no continuous covariate, the one to draw along the axis: the likeliest to be age in groups."""

    def likeness(factor: Factor) -> tuple[bool, int]:
        numbered = sum(bool(re.search(r"\d", level)) for level in factor.levels)
        return numbered > len(factor) / 2, len(factor)

    factors = [factor for factor in study.space.factors if len(factor) > 1]
    return max(factors, key=likeness).name if factors and not study.space.scales else None


def _groups_place(study: Study, name: str) -> int:
    names = [factor.name for factor in study.space.factors]
    if study.space.scales or name not in names:
        raise refuse(
            f"The groups of {name} cannot run along the axis.",
            "Name a categorical covariate, in a study that has no continuous one.",
        )
    return names.index(name)
