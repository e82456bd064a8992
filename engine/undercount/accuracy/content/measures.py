"""Measures of content error, in percent, from a cross-table of what the census and the survey say.

Among n matched persons, c and p are a category's counts in the census and the survey, and x the count on which they
agree. d = c + p − 2x disagree, and E = (c (n − p) + p (n − c)) / n would by chance alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.support.arrays import Floats, divide
from undercount.support.messages import Audience, Message, note
from undercount.variance.replicates import Replicates

LOW, HIGH = 20, 50  # an index of inconsistency is called low under the first, and high over the second


@dataclass(frozen=True, eq=False)
class Crossed:
    """An item's categories in the census (down) and in the survey (across)."""

    item: str
    categories: tuple[str, ...]
    weighted: Floats  # (rows, categories, categories)
    records: Floats  # (categories, categories)
    scheme: Replicates | None  # None for plain counts, which have one row
    notices: tuple[Message, ...] = ()

    @property
    def basis(self) -> Message:
        """The note that says whether the counts are weighted, and where the limits come from."""
        if self.scheme is None:
            return note(
                "content-unweighted",
                "The counts are unweighted, and the limits treat them as a simple random sample.",
                audience=Audience.READER,
            )
        return note(
            "content-weighted",
            "The figures use the P sample's weights, and the limits come from the study's replicates.",
            audience=Audience.READER,
        )


@dataclass(frozen=True, eq=False)
class Measure:
    value: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Measures:
    """The first five have an entry for each category, and the last two a single one."""

    census: Floats
    survey: Floats
    consistent: Floats
    net_difference_rate: Measure
    index: Measure
    aggregate_index: Measure
    gross_difference_rate: Measure


def measures_of(crossed: Crossed, level: float) -> Measures:
    counts, scheme = _Counts.of(crossed.weighted), crossed.scheme
    net = divide(100 * (counts.census - counts.survey), counts.everyone)
    plain = _Counts.of(crossed.records[None])
    z = float(special.ndtri(1 - level / 2))
    reach = divide(100 * z * np.sqrt(plain.differ), plain.everyone)[0] if scheme is None else scheme.margin(net, level)

    def share(differ: str, among: str) -> Measure:
        """Disagreements as a percentage, with the score limits of a count."""
        values = divide(100 * getattr(counts, differ), getattr(counts, among))
        count, base = getattr(plain, differ)[0], getattr(plain, among)[0]
        if scheme is None:
            return Measure(values[0], *(divide(100 * limit, base) for limit in _score_limits(count, z)))
        # The count that would be as precise as the replicates show. With no disagreement they show nothing.
        effective = np.where(count > 0, divide(values[0], scheme.standard_error(values)) ** 2, 0)
        each = np.where(count > 0, divide(values[0], effective), divide(np.full_like(base, 100), base))
        t = float(special.stdtrit(scheme.degrees, 1 - level / 2))
        return Measure(values[0], *(each * limit for limit in _score_limits(effective, t)))

    gross = share("all_differ", "everyone")
    return Measures(
        counts.census[0],
        counts.survey[0],
        counts.agree[0],
        Measure(net[0], net[0] - reach, net[0] + reach),
        share("differ", "by_chance"),
        share("all_differ", "all_by_chance"),
        Measure(gross.value, gross.lower, np.minimum(gross.upper, 100)),
    )


def rating(index: float) -> str:
    if np.isnan(index):
        return "–"
    return "low" if index < LOW else "high" if index > HIGH else "moderate"


@dataclass(frozen=True, eq=False)
class _Counts:
    """Each is (rows, categories), or (rows, 1) if it is of all categories together."""

    census: Floats
    survey: Floats
    agree: Floats
    everyone: Floats
    differ: Floats
    by_chance: Floats
    all_differ: Floats
    all_by_chance: Floats

    @classmethod
    def of(cls, cells: Floats) -> "_Counts":
        c, p, x = cells.sum(axis=2), cells.sum(axis=1), np.diagonal(cells, axis1=1, axis2=2)
        n = c.sum(axis=1, keepdims=True)
        apart = cells * (1 - np.eye(cells.shape[1]))  # summed directly, so that agreement is exactly zero
        differ, by_chance = apart.sum(axis=1) + apart.sum(axis=2), divide(c * (n - p) + p * (n - c), n)
        # Each disagreement is in two categories.
        halves = [values.sum(axis=1, keepdims=True) / 2 for values in (differ, by_chance)]
        return cls(c, p, x, n, differ, by_chance, *halves)


def _score_limits(count: Floats, critical: float) -> tuple[Floats, Floats]:
    """d + z²/2 ± z √(d + z²/4)."""
    centre, reach = count + critical**2 / 2, critical * np.sqrt(count + critical**2 / 4)
    return np.maximum(centre - reach, 0), centre + reach
