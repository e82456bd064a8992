"""Full margins: how far any method's estimate may be from the truth, model error and all.

The truth is taken to be N(r, s²), with r and s from the reference. An estimate m then has the root mean squared error
√((m − r)² + s²), and its full margin is the c for which m ± c holds 95% of that distribution.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from undercount.rates import pooling
from undercount.rates.slices import Slice
from undercount.support.arrays import Floats, Ints, divide
from undercount.support.errors import UndercountError
from undercount.support.messages import Message, merged, warning
from undercount.totals.areas.components import Components, components_of
from undercount.totals.areas.estimator import Estimator
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.margins.reference import (
    Reference,
    reference_component,
    reference_curves,
    reference_line,
    reference_totals,
)
from undercount.variance.replicates import replicates_of

LEFT_OUT = (
    "A full margin counts sampling and the method's own error. It cannot see what the samples share with the census: "
    "those whom both miss (correlation bias), and mistakes in matching."
)


@dataclass(frozen=True, eq=False)
class Margins:
    """Half-widths of intervals, NaN where there is none. With no reference, `margin` is the jackknife's."""

    margin: Floats
    jackknife: Floats
    rmse: Floats
    notices: tuple[Message, ...] = ()

    @classmethod
    def stacked(cls, parts: "Sequence[Margins]") -> "Margins":
        arrays = (
            np.concatenate(side) for side in zip(*((one.margin, one.jackknife, one.rmse) for one in parts), strict=True)
        )
        margin, jackknife, rmse = arrays
        return cls(margin, jackknife, rmse, merged(notice for one in parts for notice in one.notices))


def undercount_margins(fit: Estimator, grouping: Grouping, totals: Totals | None = None) -> Margins:
    """In points, at the fit's level. They are full ones if its choices ask for that. `totals` stand in for its own."""
    census = (totals or fit.totals(grouping)).census

    def reference() -> Reference:
        known = reference_totals(fit, grouping)
        slope = divide(100 * census, known.value**2) ** 2
        value = divide(100 * (known.value - census), known.value)
        return Reference(value, known.variance * slope, known.sampling * slope, known.notices)

    if totals:
        return _margins(fit, lambda _: totals.undercount, reference)
    return _margins(fit, lambda own: own.totals(grouping).undercount, reference)


def population_margins(fit: Estimator, grouping: Grouping) -> Margins:
    return _margins(fit, lambda own: own.totals(grouping).estimate, lambda: reference_totals(fit, grouping))


def component_margins(fit: Estimator, grouping: Grouping, figure: Callable[[Components], Floats]) -> Margins:
    """Of a figure that follows from the components of coverage, such as the omissions or their rate."""
    return _margins(
        fit, lambda own: figure(components_of(own, grouping)), lambda: reference_component(fit, grouping, figure)
    )


def curve_margins(fit: Estimator, quantity: str, places: Ints) -> Margins:
    """Of a rate or the ratio, at these places among `Study.points`."""

    def reference() -> Reference:
        known = reference_curves(fit)[quantity]
        return Reference(known.value[places], known.variance[places], known.sampling[places], known.notices)

    return _margins(fit, lambda own: own.arrays().values[quantity].take(places, axis=1), reference)


def line_margins(fit: Estimator, quantity: str, section: Slice) -> Margins:
    """Of the curve of one cell, or of several pooled."""
    return _margins(
        fit,
        lambda own: pooling.curve(fit.study, section, own.arrays().values[quantity], quantity),
        lambda: reference_line(fit, quantity, section),
    )


def full_margin(distance: Floats, spread: Floats, level: float) -> Floats:
    """The c for which a normal with this standard deviation, `distance` away, lies within ± c with chance 1 − level."""
    shift = np.nan_to_num(divide(np.abs(distance), spread))
    reach = np.maximum(shift + scipy.special.ndtri(1 - level), scipy.special.ndtri(1 - level / 2))
    for _ in range(8):  # Newton's method
        outside = scipy.special.ndtr(shift - reach) + scipy.special.ndtr(-shift - reach)
        density = (np.exp(-((reach - shift) ** 2) / 2) + np.exp(-((reach + shift) ** 2) / 2)) / np.sqrt(2 * np.pi)
        reach = reach + (outside - level) / density
    return np.where(spread == 0, np.abs(distance), reach * spread + 0 * distance)


def _margins(
    fit: Estimator, values_of: Callable[[Estimator], Floats], reference_of: Callable[[], Reference]
) -> Margins:
    scheme, level, values = replicates_of(fit.study), fit.choices.level, values_of(fit)
    jackknife, error = scheme.margin(values, level), scheme.standard_error(values)
    if not fit.choices.margins:
        return Margins(jackknife, jackknife, error)
    try:
        reference = reference_of()
    except UndercountError as failure:
        sampling_alone = warning(
            "no-reference",
            "Margins are the jackknife's, of sampling alone, since there is no reference. {cause}",
            cause=failure.faults[0],
        )
        return Margins(jackknife, jackknife, error, (sampling_alone,))
    # Corrections aim at another truth. So the distance is that of the step before them, and their own noise is added.
    plain = values_of(fit.but(corrections=())) if fit.corrections else values
    added = np.fmax(error**2 - scheme.standard_error(plain) ** 2, 0) if fit.corrections else 0
    distance = np.where(np.isnan(values[0]), np.nan, plain[0] - reference.value)
    # Student's t, for the part that rests on the replicates.
    widening = (scipy.special.stdtrit(scheme.degrees, 1 - level / 2) / scipy.special.ndtri(1 - level / 2)) ** 2 - 1
    variance = reference.variance + added
    margin = full_margin(distance, np.sqrt(variance + widening * (reference.sampling + added)), level)
    margin = np.maximum(margin, np.nan_to_num(jackknife))
    margin[margin <= 1e-10 * np.maximum(np.abs(values[0]), 1)] = np.nan  # zero but for rounding is no interval
    rmse = np.maximum(np.sqrt(distance**2 + variance), np.nan_to_num(error))  # it includes the sampling error
    return Margins(margin, jackknife, rmse, reference.notices)
