"""Bandwidths: what a user asks for, and what the kernel is given."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from undercount.rates.local.kernel import Window
from undercount.study.model import Sample, Study
from undercount.study.narrowing import narrowed
from undercount.study.space import Factor, Space
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats
from undercount.support.errors import listing, refuse

Setting = float | Mapping[str, float] | None

RESCALING = "rescaled to each domain's own rate"


@dataclass(frozen=True)
class Smoothing:
    """One sample's bandwidths. Each is a number for every covariate, or numbers by covariate name.

    `h` is in the covariate's own units and holds for every cell. `h_factor` multiplies each cell's cross-validated h
    instead. `lam` is λ, from 1/c (levels pooled) to 1 (no borrowing). Whatever is not given is cross-validated.
    `rescale` takes out most of the smoothing bias, by rescaling the fit to each domain's own rate.
    """

    h: Setting = None
    lam: Setting = None
    h_factor: Setting = None
    rescale: bool = False


Smoothings = Mapping[Which, Smoothing]
CROSS_VALIDATED: Smoothings = {"p": Smoothing(), "e": Smoothing()}
RESCALED: Smoothings = {"p": Smoothing(rescale=True), "e": Smoothing(rescale=True)}


@dataclass(frozen=True, eq=False)
class Bandwidths:
    h: Floats  # (cells, continuous covariates)
    lam: Floats  # one for each categorical covariate, then each extra covariate
    rescale: bool = False

    @property
    def key(self) -> tuple[bytes, bytes, bool]:
        return self.h.tobytes(), self.lam.tobytes(), self.rescale


def factors_of(study: Study, which: Which) -> tuple[Factor, ...]:
    """The covariates that have a λ in this sample."""
    return (*narrowed(study, which).study.space.factors, *study.samples[which].extras)


def every_factor(study: Study) -> tuple[Factor, ...]:
    """Those that have a λ in either sample: the covariates, then the extra ones, the E sample's first."""
    extras = [factor for sample in reversed(list(study.samples.values())) for factor in sample.extras]
    return tuple(dict.fromkeys([*study.space.factors, *extras]))


def lambdas_by_name(study: Study, which: Which, bandwidths: Bandwidths) -> dict[str, float]:
    return {factor.name: float(lam) for factor, lam in zip(factors_of(study, which), bandwidths.lam, strict=True)}


def borrowing(lam: float, levels: int) -> float:
    """The weight of a record in another level against one in the same level: 0 at λ = 1, and 1 at λ = 1/c."""
    return min(1.0, (1 - lam) / ((levels - 1) * lam)) if levels > 1 else 0.0


def lambda_for(borrow: float, levels: int) -> float:
    return 1 / (1 + borrow * (levels - 1))


def window(space: Space, sample: Sample, bandwidths: Bandwidths, *, extras: bool) -> Window:
    """The kernel's settings for smoothing over X, or with `extras` over (X, S)."""
    axes = list(zip((*space.factors, *sample.extras), bandwidths.lam, strict=True))
    axes = (axes[len(space.factors) :] if extras else []) + axes[: len(space.factors)]
    absent = 2 - len(space.scales)
    outer, inner = [np.zeros(1)] * absent + [scale.values for scale in space.scales]
    return Window(
        np.array([len(factor) for factor, _ in axes], np.int64),
        np.array([borrowing(lam, len(factor)) for factor, lam in axes], np.float64),
        np.ascontiguousarray(np.hstack([np.ones((space.cells, absent)), bandwidths.h])),
        outer,
        inner,
    )


def check_smoothings(study: Study, smoothings: Smoothings) -> None:
    """Refuse bandwidths that the study cannot take, without cross-validating those that are left open."""
    for which in study.samples.keys() & smoothings.keys():
        ones = Bandwidths(np.ones((study.space.cells, len(study.space.scales))), np.ones(len(factors_of(study, which))))
        resolve(study, which, smoothings[which], partial(replace, ones))


def resolve(study: Study, which: Which, smoothing: Smoothing, chosen: Callable[[], Bandwidths]) -> Bandwidths:
    """Check `smoothing`, and call `chosen` for the cross-validated values only if it leaves some open."""
    scales, factors = [scale.name for scale in study.space.scales], factors_of(study, which)
    fixed, multiple = _by_name("h", smoothing.h, scales), _by_name("h_factor", smoothing.h_factor, scales)
    spec = study.spec
    given = _by_name(
        "lambda", smoothing.lam, [*dict.fromkeys([*spec.categorical, *spec.census_only, *spec.every_extra])]
    )
    if both := fixed.keys() & multiple.keys():
        raise refuse(f"Both h and h_factor are given for {min(both)}.", "Give one of them.")
    h = np.empty((study.space.cells, len(scales)))
    for place, name in enumerate(scales):
        value = fixed.get(name, multiple.get(name, 1.0))
        if not value >= 1e-100:
            raise refuse(f"The bandwidth h for {name} is {value:g}.", "Give an h above zero.")
        h[:, place] = value if name in fixed else value * chosen().h[:, place]
    lam = np.ones(len(factors))
    for place, factor in enumerate(factors):
        if len(factor) > 1:
            lam[place] = given[factor.name] if factor.name in given else chosen().lam[place]
        if not 1 / len(factor) - 1e-9 <= lam[place] <= 1:
            raise refuse(
                f"λ for {factor.name} is {lam[place]:g}, and with {len(factor)} levels it must lie between "
                f"{1 / len(factor):.4g} and 1.",
                "Give a lambda in that range. 1 borrows nothing from other levels, and useful values lie near 1.",
            )
    if smoothing.rescale not in (True, False):
        raise refuse(f"rescale is {smoothing.rescale!r}.", "Give True or False.")
    return Bandwidths(h, lam, bool(smoothing.rescale))


def _by_name(what: str, setting: Setting, names: Sequence[str]) -> dict[str, float]:
    if setting is None:
        return {}
    values = dict(setting) if isinstance(setting, Mapping) else dict.fromkeys(names, setting)
    if unknown := [name for name in values if name not in names]:
        raise refuse(f"{what} is given for {unknown[0]!r}, which has none.", f"Name one of: {listing(names, 20)}.")
    try:
        numbers = {name: float(value) for name, value in values.items()}
    except (TypeError, ValueError):
        numbers = {"": math.nan}
    if any(map(math.isnan, numbers.values())):
        raise refuse(f"{what} is {setting!r}, which is not a number.", "Give a number, or leave it out.")
    return numbers
