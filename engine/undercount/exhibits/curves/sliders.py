"""Bandwidth sliders: where they stand, their scales, and what their values mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from undercount.exhibits.curves.view import CurveView
from undercount.rates.local import crossval
from undercount.rates.local.bandwidths import (
    RESCALING,
    Setting,
    Smoothing,
    Smoothings,
    borrowing,
    every_factor,
    factors_of,
    lambda_for,
    lambdas_by_name,
)
from undercount.study.model import SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, add_up

STOPS = 33  # fits along a slider
TIMES_RANGE = (0.1, 10.0)
LAMBDA_DECADES = 4  # the λ scale is linear in borrowing up to a ten-thousandth, and logarithmic past it

Kind = Literal["h", "times", "lambda"]
Key = tuple[Which, Kind, str]


@dataclass(frozen=True)
class Tuning:
    """Where the sliders stand. A bandwidth without a value is at its cross-validated one."""

    values: Mapping[Key, float] = field(default_factory=dict)
    linked: bool = True
    one_h: bool = False  # one h for every cell, not a multiple of each cell's own
    rescale: bool = False

    @classmethod
    def of(cls, study: Study, smoothings: Smoothings) -> "Tuning":
        """Where the sliders stand for these bandwidths."""
        values: dict[Key, float] = {}
        for which in study.samples:
            own, factors = smoothings[which], [factor.name for factor in factors_of(study, which)]
            settings: dict[Kind, Setting] = {"h": own.h, "times": own.h_factor, "lambda": own.lam}
            for kind, setting in settings.items():
                for name in factors if kind == "lambda" else study.spec.continuous:
                    value = setting.get(name) if isinstance(setting, Mapping) else setting
                    if value is not None:
                        values[which, kind, name] = value
        one_h, rescale = any(kind == "h" for _, kind, _ in values), smoothings["p"].rescale
        return cls(values, smoothings["p"] == smoothings["e"], one_h, rescale)

    def smoothing(self, study: Study) -> dict[Which, Smoothing]:
        def of(which: Which) -> Smoothing:
            def given(kind: Kind) -> dict[str, float]:
                return {name: value for (w, k, name), value in self.values.items() if (w, k) == (which, kind)}

            if self.one_h and which in study.samples:
                pooled = dict(zip(study.spec.continuous, crossval.select(study, which).h_pooled.tolist(), strict=True))
                return Smoothing(h=pooled | given("h") or None, lam=given("lambda") or None, rescale=self.rescale)
            return Smoothing(h_factor=given("times") or None, lam=given("lambda") or None, rescale=self.rescale)

        return {"p": of("p"), "e": of("e")}

    def summary(self, study: Study) -> str:
        """The bandwidths in words."""
        return self._bandwidths(study) + (f", and {RESCALING}" if self.rescale else "")

    def _bandwidths(self, study: Study) -> str:
        parts = {}
        for which, smoothing in self.smoothing(study).items():
            forms = (("h for {} = {:.4g}", smoothing.h), ("h for {} × {:.3g}", smoothing.h_factor))
            said = [
                form.format(name, value)
                for form, setting in (*forms, ("λ for {} = {:.6g}", smoothing.lam))
                if isinstance(setting, Mapping) and which in study.samples
                for name, value in setting.items()
            ]
            if said:
                parts[which] = ", ".join(said)
        if not parts:
            return "cross-validated"
        if len(parts) == len(study.samples) and len(set(parts.values())) == 1:
            return f"{parts['p']}; the rest cross-validated"
        each = [f"{SAMPLE_NAMES[which]}: {said}" for which, said in parts.items()]
        return "; ".join([*each, "the rest cross-validated"])


@dataclass(frozen=True, eq=False)
class Slider:
    """`stops` are its values at even steps along the track, and `marks` the cross-validated ones by sample."""

    kind: Kind
    name: str
    samples: tuple[Which, ...]  # those it sets
    stops: Floats
    marks: dict[Which, float]
    value: float | None

    @property
    def keys(self) -> list[Key]:
        return [(which, self.kind, self.name) for which in self.samples]


def sliders_for(study: Study, tuning: Tuning, shown: list[Which]) -> list[Slider]:
    """The sliders that move the rates of the `shown` samples."""
    sliders = []
    for group in [tuple(study.samples)] if tuning.linked else [(which,) for which in shown]:
        chosen = {which: crossval.select(study, which) for which in shown if which in group}
        for place, scale in enumerate(study.space.scales):
            if len(scale) > 1 and tuning.one_h:
                marks = {which: float(selection.h_pooled[place]) for which, selection in chosen.items()}
                ends = crossval.h_range(scale)[0], max(crossval.SMOOTHED_OUT * scale.span, *marks.values())
                sliders.append(Slider("h", scale.name, group, np.geomspace(*ends, STOPS), marks, None))
            elif len(scale) > 1:
                marks = dict.fromkeys(chosen, 1.0)
                sliders.append(Slider("times", scale.name, group, np.geomspace(*TIMES_RANGE, STOPS), marks, None))
        for factor in every_factor(study):
            having = tuple(which for which in group if factor in factors_of(study, which))
            marks = {
                which: lambdas_by_name(study, which, selection.bandwidths)[factor.name]
                for which, selection in chosen.items()
                if which in having
            }
            if marks and len(factor) > 1:
                stops = np.array([lambda_at(position, len(factor)) for position in np.linspace(0, 1, STOPS)])
                sliders.append(Slider("lambda", factor.name, having, stops, marks, None))
    return [replace(slider, value=tuning.values.get(slider.keys[0])) for slider in sliders]


def lambda_at(position: float, levels: int) -> float:
    """λ from 1/c at position 0 to 1 at position 1, with most of the way spent near 1."""
    return lambda_for((10 ** (LAMBDA_DECADES * (1 - position)) - 1) / (10**LAMBDA_DECADES - 1), levels)


def lambda_position(lam: float, levels: int) -> float:
    return float(1 - np.log10(borrowing(lam, levels) * (10**LAMBDA_DECADES - 1) + 1) / LAMBDA_DECADES)


def windows(study: Study, view: CurveView, slider: Slider) -> dict[Which, float]:
    """For a multiple of h: each sample's typical cross-validated h, among the census records of the first panel."""
    cells, place = list(view.slices(study)[0].cells), study.spec.continuous.index(slider.name)
    counts = add_up(study.points // study.space.cell_size, study.census_count, study.space.cells)[cells]
    typical = {}
    for which in slider.marks:
        h = crossval.select(study, which).bandwidths.h[cells, place]
        typical[which] = float(np.quantile(h, 0.5, weights=counts + 1e-9, method="inverted_cdf"))
    return typical


def unit_of(study: Study, covariate: str) -> str:
    """What the user put in brackets at the end of its label, as in `Age (years)`. Empty if there is nothing."""
    bracketed = re.search(r"\(([^()]{1,20})\)$", study.label(covariate))
    return bracketed[1] if bracketed else ""
