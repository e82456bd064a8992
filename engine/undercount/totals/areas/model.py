"""The area model of one sample: from its clusters to the failure rate of every cell.

A cell is a crossing of the area levels, which for nested levels is an area of the finest. A failure is a nonmatch in
the P sample, and an erroneous enumeration in the E sample.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from undercount.support.arrays import Floats, Ints, add_up
from undercount.totals.areas import regression
from undercount.totals.areas.clusters import Clusters
from undercount.totals.areas.regression import MASSES, NODES, Design, Fitted, Kind
from undercount.totals.areas.strata_mix import Mix, mix_of

# Guesses of each scale on the logit, with the weight of one area. They keep a scale off zero.
_WIDEST_GUESS, _AREA_GUESS, _STRATUM_GUESS = 0.3, 0.2, 0.1
_FEW_AREAS = 20  # a widest level with more takes the lower guess, since its areas can show that they are alike
_GRID = np.linspace(-14, 8, 221)  # logits at which mean rates are tabled
_EFFECT_STEP = 0.01
_LEAST, _MOST = 1e-5, 0.99  # of an expected failure rate


@dataclass(frozen=True, eq=False)
class Cells:
    """The areas that each cell lies in, and how many areas each level has."""

    areas: dict[str, Ints]
    sizes: dict[str, int]

    def __len__(self) -> int:
        return len(next(iter(self.areas.values())))


@dataclass(frozen=True, eq=False)
class AreaModel:
    clusters: Clusters
    offsets: Floats  # (rows, clusters): the logit of what the fitted rates expect
    kinds: dict[str, Kind]  # in the order of the coefficients
    design: Design  # of the clusters
    cell_design: Design  # of the cells, with the mean of their strata
    cell_mix: Ints  # each cell's row of `mix.shares`
    mix: Mix | None
    fit: Fitted

    def place(self, name: str) -> slice:
        """Where the coefficients of one kind stand."""
        names, ends = list(self.kinds), np.cumsum([kind.size for kind in self.kinds.values()])
        end = int(ends[names.index(name)])
        return slice(end - self.kinds[name].size, end)

    def mean_rates(self, expected: Floats) -> Floats:
        """Each cell's failure rate in each replicate, (rows, cells), if its make-up leads one to expect `expected`.

        It is the mean over all that is unsure of the cell's effects.
        """
        logits = logit(expected) + self.cell_design.times(self._replicated).T
        spread = np.sqrt(self.fit.covariance.of_rows(self.cell_design))
        return np.asarray(
            sum(mass * self._moment(1, logits + node * spread) for node, mass in zip(NODES, MASSES, strict=True))
        )

    def drawn_rates(self, expected: Floats, census: Floats, rng: np.random.Generator, count: int) -> Floats:
        """What each cell's true failure rate could be, (draws, cells). `expected` and `census` are by cell."""
        coefficients = self.fit.coefficients[:, None] + self.fit.covariance.draws(rng, count)
        # Under a t distribution each effect's own precision is unsure too, which matters most for a large effect.
        pulls = np.sqrt(2 / (regression.TAILS + 1)) * self.fit.precision * self.fit.coefficients
        for name in (name for name, kind in self.kinds.items() if kind.is_fixed):
            pulls[self.place(name)] = 0
        coefficients += self.fit.covariance.times(pulls[:, None] * rng.standard_normal((len(pulls), count)))
        for slip in self._slips():
            coefficients += slip[:, None] * rng.standard_normal(count)
        logits = logit(expected) + self.cell_design.times(coefficients).T
        mean = self._moment(1, logits)
        # A small area holds few clusters, and it is luck which.
        between = np.maximum(self._moment(2, logits) - mean**2, 0)
        size = self.clusters.records.sum() / len(self.clusters.names) if self.clusters.is_clustered else 1
        people = np.maximum(census, 1)
        luck = (between * np.minimum(size, people) + mean * (1 - mean)) / people
        return np.asarray(np.clip(mean + np.sqrt(luck) * rng.standard_normal(mean.shape), 0, 0.98))

    @cached_property
    def _replicated(self) -> Floats:
        """The coefficients in each replicate, (coefficients, rows), by one Newton step from the full sample's."""
        fit, factors = self.fit, self.clusters.factors
        # A residual is too small by as much as its own cluster has pulled the fit towards itself.
        residuals = fit.residuals / np.sqrt(1 - np.minimum(fit.leverage, 0.9))
        scores = (factors - 1) * residuals - fit.weight * (self.offsets - self.offsets[0])
        return np.asarray(fit.coefficients[:, None] + fit.covariance.times(self.design.summed(scores.T)))

    def _slips(self) -> list[Floats]:
        """For each kind of effect, how one standard error in the log of its variance would move the coefficients.

        If a variance is too high, all its areas have been moved too far at once.
        """
        fit, slips = self.fit, []
        believed = 1 - fit.covariance.diagonal() * fit.precision
        for name in (name for name, kind in self.kinds.items() if not kind.is_fixed):
            pull, own = np.zeros(len(believed)), self.place(name)
            pull[own] = fit.precision[own] * fit.coefficients[own]
            error = np.sqrt(2 / (np.sum(believed[own].clip(0) ** 2) + 2))
            slips.append(error * fit.covariance.times(pull[:, None])[:, 0])
        return slips

    @cached_property
    def _tables(self) -> dict[int, Floats]:
        """The logit of the mean of a cluster's rate, and of its square, on `_GRID`: each (mixes, grid).

        The mean is over the whole sample's cluster effects, so a lost cluster is shared by all areas.
        """
        fit, shares = self.fit, self.clusters.weight / self.clusters.weight.sum()
        effects = fit.own[:, None] + np.sqrt(fit.own_variance)[:, None] * NODES
        # To save time, each effect's mass is shared between the two nearest multiples of a small step.
        below, above = np.divmod(effects.ravel() / _EFFECT_STEP, 1)
        steps, place = np.unique([below, below + 1], return_inverse=True)
        masses = add_up(
            place.ravel(), (np.array([1 - above, above]) * (shares[:, None] * MASSES).ravel()).ravel(), len(steps)
        )
        rates = scipy.special.expit(_GRID[:, None] + _EFFECT_STEP * steps)
        tables = {power: rates**power @ masses for power in (1, 2)}
        if self.mix is None:
            return {power: _safe_logit(table)[None] for power, table in tables.items()}
        of_stratum = (
            fit.coefficients[self.place(_STRATUM)] + fit.coefficients[self.place(_SAMPLING)] * self.mix.sampling
        )
        pairs = self.mix.shares.tocoo()
        apart = of_stratum[pairs.col] - (self.mix.shares @ of_stratum)[pairs.row]
        gather = sparse.csr_array((pairs.data, (pairs.row, np.arange(pairs.nnz))), (pairs.shape[0], pairs.nnz))
        return {
            power: _safe_logit(
                gather @ scipy.special.expit(np.interp(_GRID + apart[:, None], _GRID, _safe_logit(table)))
            )
            for power, table in tables.items()
        }

    def _moment(self, power: int, logits: Floats) -> Floats:
        """The mean of a cluster's rate to this power, in cells with these logits (..., cells)."""
        table, step = self._tables[power], _GRID[1] - _GRID[0]
        place = (np.clip(logits, _GRID[0], _GRID[-1] - 1e-9) - _GRID[0]) / step
        below = np.nan_to_num(place).astype(np.int64)
        low, high = table[self.cell_mix, below], table[self.cell_mix, below + 1]
        return np.asarray(scipy.special.expit(low + (place - below) * (high - low)))


# The names of the kinds that are no area level. A level's name is text, so these cannot clash with one.
_INTERCEPT, _SAMPLING, _STRATUM, TRIED = "\0intercept", "\0sampling", "\0stratum", "\0tried"


def area_model(clusters: Clusters, offsets: Floats, cells: Cells, tried: Floats | None = None) -> AreaModel:
    """`tried` is a further term for each cluster, whose coefficient has the prior N(0, 0.5²) and is not predicted."""
    count, mix = len(clusters.weight), mix_of(clusters, cells.sizes)
    terms = {_INTERCEPT: (Kind(1, 100, True), _column(np.ones(count)), _column(np.ones(len(cells))))}
    if tried is not None:
        terms[TRIED] = Kind(1, 0.5, True), _column(tried), _column(np.zeros(len(cells)))
    cell_mix = np.zeros(len(cells), np.int64)
    if mix:
        cell_mix, strata = cells.areas[mix.level], len(mix.sampling)
        shares = mix.shares[cell_mix]
        terms[_SAMPLING] = Kind(1, 1, True), _column(mix.sampling[mix.stratum]), _column(shares @ mix.sampling)
        terms[_STRATUM] = Kind(strata, _STRATUM_GUESS), _indicators(mix.stratum, strata), shares
    for level, size in cells.sizes.items():
        guess = _WIDEST_GUESS if size == min(cells.sizes.values()) <= _FEW_AREAS else _AREA_GUESS
        terms[level] = (
            Kind(size, guess),
            _indicators(clusters.areas[level], size),
            _indicators(cells.areas[level], size),
        )
    order = sorted(terms, key=lambda name: (not terms[name][0].is_fixed, terms[name][0].size))
    kinds = {name: terms[name][0] for name in order}
    design, cell_design = Design.of([terms[name][1] for name in order]), Design.of([terms[name][2] for name in order])
    failures = clusters.effective * clusters.failed
    fit = regression.fitted(
        design, list(kinds.values()), offsets[0], clusters.effective, failures, clusters.is_clustered
    )
    return AreaModel(clusters, offsets, kinds, design, cell_design, cell_mix, mix, fit)


def logit(rates: Floats) -> Floats:
    """Of an expected failure rate, kept away from 0 and 1."""
    return np.asarray(scipy.special.logit(np.clip(rates, _LEAST, _MOST)))


def _safe_logit(rates: Floats) -> Floats:
    return np.asarray(scipy.special.logit(np.clip(rates, 1e-300, 1 - 1e-15)))


def _column(values: Floats) -> sparse.csr_array:
    return sparse.csr_array(values[:, None])


def _indicators(place: Ints, size: int) -> sparse.csr_array:
    """A row whose place is −1 gets no effect of this kind."""
    rows = np.flatnonzero(place >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, place[rows])), (len(place), size))
