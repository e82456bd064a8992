"""The multilevel model's terms: their columns, and the penalties that shrink them (Wood 2017, chapter 5)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.study.model import Study
from undercount.study.space import Factor, Scale
from undercount.support.arrays import Flags, Floats, Ints
from undercount.support.errors import listing, refuse

MOST_COEFFICIENTS = 1200  # a fit's time grows with their cube
MOST_LEVELS = 3000  # of all the categorical covariates together, whose effects are never dropped
CURVE_SPLINES = 50
LEVEL_SPLINES = (25, 12, 6)  # the first that fits within the coefficients allowed
SURFACE_SPLINES = 6  # each way
PIECES = 5
_BENDING = 400  # scales the curve's second differences, so that a weight of 1 allows a dip or two
_SLOPE_PENALTY = 0.1  # a change of 3 in the logit across a covariate's range is not a surprise


@dataclass(frozen=True, eq=False)
class Term:
    """`copies` sets of coefficients, such as a curve for each level, that share their penalties.

    Row i has `values[i]` in the term's `columns[i]`. A copy's penalty is `fixed` plus each of `penalties`
    (weights, size, size) times a weight that the data choose. At a weight of 1, a copy varies by about 1 in the logit.
    """

    name: str
    columns: Ints  # (rows, nonzeros)
    values: Floats  # (rows, nonzeros)
    copies: int
    penalties: Floats
    fixed: Floats

    @property
    def size(self) -> int:
        return self.copies * len(self.fixed)

    def take(self, rows: Ints) -> "Term":
        return replace(self, columns=self.columns[rows], values=self.values[rows])


def terms_of(study: Study, held: Flags) -> tuple[list[Term], list[str]]:
    """The terms at each of `Study.points`, and those left out for want of room. Only `held` points make levels."""
    codes, points = study.space.codes(study.points), len(study.points)
    factors = [factor for factor in study.space.factors if len(factor) > 1]
    scales = [scale for scale in study.space.scales if len(scale) > 1]
    if (levels := sum(map(len, factors))) > MOST_LEVELS:
        raise refuse(
            f"The categorical covariates have {levels:,} levels, and the multilevel model takes {MOST_LEVELS:,}.",
            "Merge levels, or make the covariate with most of them an area.",
        )

    def crossed(crossing: Sequence[Factor]) -> Ints:
        return np.asarray(np.ravel_multi_index([codes[one.name] for one in crossing], list(map(len, crossing))))

    terms = [_intercept(points), *(_curve(scale).take(codes[scale.name]) for scale in scales)]
    terms += [effects(factor.name, [codes[factor.name]], held) for factor in factors]
    if len(scales) == 2:
        terms.append(_surface(*((scale, codes[scale.name]) for scale in scales)))
    left_out: list[str] = []

    def room() -> int:
        return MOST_COEFFICIENTS - sum(term.size for term in terms)

    # Curves for single levels come first, but leave the pairs a third of the room.
    curved, splines = sorted(factors, key=len) if scales else [], LEVEL_SPLINES[0]
    for splines in LEVEL_SPLINES:
        if splines * len(scales) * sum(map(len, curved)) <= room() * 2 / 3:
            break
    while curved and splines * len(scales) * sum(map(len, curved)) > room() * 2 / 3:
        left_out.append(f"a curve for each level of {curved.pop().name}")
    terms += [_level_curves(one, scale, splines, codes) for scale in scales for one in curved]
    pairs = sorted(itertools.combinations(factors, 2), key=lambda pair: len(pair[0]) * len(pair[1]))
    sizes = np.cumsum([len(np.unique(crossed(pair)[held])) for pair in pairs])
    kept = int(np.searchsorted(sizes, room(), side="right"))
    if kept:
        terms.append(effects("pairs", [crossed(pair) for pair in pairs[:kept]], held))
    if kept < len(pairs):
        left_out.append("the pairs " + listing([f"{one.name} × {other.name}" for one, other in pairs[kept:]], 3))
    if len(factors) > 2:
        cells = effects("cells", [study.points // study.space.cell_size], held)
        if cells.size <= room():
            terms.append(cells)
        else:
            left_out.append("an effect for each cell")
    return terms, left_out


def effects(name: str, groupings: Sequence[Ints], held: Flags) -> Term:
    """An effect for each group of each of `groupings`, all under one ridge penalty."""
    columns, values, copies = [], [], 0
    for group in groupings:
        known = np.unique(group[held])
        columns.append(copies + np.minimum(np.searchsorted(known, group), len(known) - 1))
        values.append(np.isin(group, known).astype(np.float64))
        copies += len(known)
    return Term(name, np.column_stack(columns), np.column_stack(values), copies, np.ones((1, 1, 1)), np.zeros((1, 1)))


def _intercept(rows: int) -> Term:
    return Term(
        "intercept", np.zeros((rows, 1), np.int64), np.ones((rows, 1)), 1, np.zeros((0, 1, 1)), np.zeros((1, 1))
    )


def _splines(scale: Scale, most: int) -> tuple[Ints, Floats, int]:
    """Cubic B-splines on even knots: the four that reach each value, their heights there, and how many there are."""
    count = min(most, len(scale) + 2)
    position = (scale.values - scale.values[0]) / scale.span * (count - 3)
    first = np.minimum(position.astype(np.int64), count - 4)
    u, v = position - first, 1 - (position - first)
    heights = np.column_stack([v**3, 4 - 6 * u**2 + 3 * u**3, 4 - 6 * v**2 + 3 * v**3, u**3]) / 6
    return first[:, None] + np.arange(4), heights, count


def _roughness(count: int, order: int, pieces: int) -> Floats:
    """Squared differences of this order, shared out among overlapping pieces of the range."""
    differences = np.diff(np.eye(count), order, axis=0) * count ** (order - 0.5)
    centres = np.arange(min(pieces, max(len(differences) // 4, 1)))
    position = np.linspace(0, centres[-1], len(differences))
    return np.array([differences.T * np.maximum(1 - np.abs(position - centre), 0) @ differences for centre in centres])


def _level(count: int) -> Floats:
    """Holds a curve's mean at zero, since another term carries it."""
    return np.full((count, count), 1e4 / count**2)


def _curve(scale: Scale) -> Term:
    """A weight for each piece lets it be sharp in one place and stiff in another. A row for each value."""
    columns, values, count = _splines(scale, CURVE_SPLINES)
    line = np.linspace(-0.5, 0.5, count)
    slope = _SLOPE_PENALTY * np.outer(line, line) / (line @ line) ** 2
    return Term(scale.name, columns, values, 1, _roughness(count, 2, PIECES) / _BENDING, _level(count) + slope)


def _level_curves(factor: Factor, scale: Scale, splines: int, codes: dict[str, Ints]) -> Term:
    """Each level's departure from the common curve."""
    columns, values, count = _splines(scale, splines)
    columns = columns[codes[scale.name]] + count * codes[factor.name][:, None]
    name = f"{factor.name} × {scale.name}"
    return Term(name, columns, values[codes[scale.name]], len(factor), _roughness(count, 1, 1), _level(count))


def _surface(first: tuple[Scale, Ints], second: tuple[Scale, Ints]) -> Term:
    """What two continuous covariates do together, beyond their own curves."""
    (outer, outer_values, rows), (inner, inner_values, across) = (
        _splines(scale, SURFACE_SPLINES) for scale, _ in (first, second)
    )
    columns = outer[first[1], :, None] * across + inner[second[1], None, :]
    values = outer_values[first[1], :, None] * inner_values[second[1], None, :]
    name, count = f"{first[0].name} × {second[0].name}", rows * across
    return Term(name, columns.reshape(-1, 16), values.reshape(-1, 16), count, np.ones((1, 1, 1)), np.zeros((1, 1)))
