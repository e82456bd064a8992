"""One set of factors with area effects, from which every table and the adjusted census are summed.

A population is its data-defined records, less the erroneous ones, plus the omissions. Each of the three is raked on
its own, so that none can turn negative in any group.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from undercount.study.model import Study
from undercount.support.arrays import Floats, Ints, divide, weighted_sums
from undercount.support.messages import Message, note, warning
from undercount.totals.areas.effects import AreaEffects, area_effects
from undercount.totals.areas.levels import is_measured, level_of_effects, levels_with_effects, why_unmeasured
from undercount.totals.areas.raking import raked
from undercount.totals.areas.sample_sizes import without_sample_notices
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import holding, levels_in, sampled
from undercount.totals.groups.sums import Totals, summed
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached

SIGNS = {"defined": 1, "erroneous": -1, "omissions": 1}


@dataclass(frozen=True, eq=False)
class Part:
    """A census record adds `by_cell` at its cell times `by_point` at its point, if its `rule` gives it the weight 1."""

    rule: str
    by_cell: Floats  # (rows, cells)
    by_point: Floats  # (rows, points)


@cached(Stage.SYNTHETIC)
def part_of(fit: SyntheticEstimator, name: str, rule: str) -> Part:
    """One of `SIGNS`, spread over the census by the weights of a data-defined rule."""
    study, effects, correct_rate = fit.study, _effects(fit), fit.arrays().values["correct_rate"]
    if name == "defined":
        values, wanted = np.ones((1, len(study.points))), effects.cells.total("defined")[None]
    elif name == "erroneous":
        values, wanted = 1 - correct_rate, effects.erroneous
    else:
        values, wanted = fit.final_ratio() - correct_rate, effects.omissions
    return Part(rule, *raked(summed(study, effects.cells, rule), values, wanted, _combinations(fit)))


@cached(Stage.SYNTHETIC)
def with_effects(fit: SyntheticEstimator, grouping: Grouping) -> Totals:
    """The fit's totals with area effects. A grouping with no area keeps its totals, since the raking holds those."""
    plain, levels = fit.synthetic(grouping), levels_in(fit.study, grouping)
    notices = (*plain.notices, *(notice for level in levels for notice in level_notices(fit, level)))
    if not (levels and area_effects(fit)):
        return replace(plain, notices=notices)
    parts = (sign * part_summed(fit, grouping, part_of(fit, name, fit.rule())) for name, sign in SIGNS.items())
    return replace(plain, estimate=sum(parts) + plain.domains.out_of_scope, notices=notices)


def erroneous_with_effects(fit: SyntheticEstimator, grouping: Grouping) -> Floats | None:
    """Among each group's own data-defined records, (rows, groups). None where area effects change nothing."""
    if not (levels_in(fit.study, grouping) and area_effects(fit)):
        return None
    return part_summed(fit, grouping, part_of(fit, "erroneous", "record"))


def shares_of_cells(fit: SyntheticEstimator, grouping: Grouping, name: str) -> sparse.csr_array:
    """(groups, cells): the share of each cell's erroneous enumerations, or of its omissions, that is in each group."""
    part = part_of(fit, name, fit.rule())
    dealing, sums, cell = _pieces(fit, grouping, replace(part, by_point=part.by_point[:1]))
    in_cells = np.nan_to_num(weighted_sums(summed(fit.study, _effects(fit).cells, part.rule), part.by_point[:1])[0])
    shares = np.nan_to_num(divide(sums[0], in_cells[cell]))
    return sparse.csr_array(
        dealing @ sparse.csr_array((shares, (np.arange(len(cell)), cell)), (len(cell), len(in_cells)))
    )


def level_notices(fit: SyntheticEstimator, level: str) -> list[Message]:
    """What a reader of this level's area effects should know."""
    study, source = fit.study, level_of_effects(fit, level)
    if source is None:
        if is_measured(fit, level):
            return []
        why = why_unmeasured(study, level)
        return [warning("no-area-effects", "There are no area effects for {level}. {why}", level=level, why=why)]
    notices = []
    if "e" in study.samples and not sampled(study, source, "e"):
        notices.append(
            warning(
                "e-sample-lacks-level",
                "The E sample does not carry {level}, so areas' effects and margins see omissions alone.",
                level=source,
            )
        )
    notices += without_sample_notices(fit, areas_of(study, source).grouping)
    if source != level:
        notices.append(
            note(
                "effect-of-parent",
                "Each {level} takes the effect of its {parent}. {why}",
                level=level,
                parent=source,
                why=why_unmeasured(study, level),
            )
        )
    return notices


def _effects(fit: SyntheticEstimator) -> AreaEffects:
    effects = area_effects(fit)
    assert effects
    return effects


def _combinations(fit: SyntheticEstimator) -> Ints:
    """Each point's combination of covariates, leaving out any that is an area level with effects."""
    study, codes = fit.study, fit.study.space.codes(fit.study.points)
    combination = np.zeros(len(study.points), np.int64)
    for axis in study.space.axes:
        if axis.name not in levels_with_effects(fit):
            combination = combination * len(axis) + codes[axis.name]
    return np.unique(combination, return_inverse=True)[1]


def part_summed(fit: SyntheticEstimator, grouping: Grouping, part: Part) -> Floats:
    """Each group's total of one part, (rows, groups)."""
    dealing, sums, cell = _pieces(fit, grouping, part)
    return np.ascontiguousarray((dealing @ (sums * part.by_cell[:, cell]).T).T)


def _pieces(fit: SyntheticEstimator, grouping: Grouping, part: Part) -> tuple[sparse.csr_array, Floats, Ints]:
    """Cut the groups into pieces that each lie in one cell.

    Returns how much of each piece each group holds, (groups, pieces); the sums of `part.by_point` over the pieces,
    (rows, pieces); and each piece's cell.
    """
    study, effects, groups = fit.study, _effects(fit), domains_of(fit.study, grouping)
    classes = groups if groups.classes is None else groups.classes
    columns = dict.fromkeys([*(axis.name for axis in classes.axes), *effects.grouping.by])
    pieces = domains_of(study, Grouping(tuple(columns), grouping.breaks))
    place = (holding(classes, pieces), np.arange(len(pieces)))
    dealing = sparse.csr_array((np.ones(len(pieces)), place), (len(classes), len(pieces)))
    if groups.shares is not None:
        dealing = _through_area_table(study, grouping, part) @ dealing
    return dealing, weighted_sums(summed(study, pieces, part.rule), part.by_point), holding(effects.cells, pieces)


def _through_area_table(study: Study, grouping: Grouping, part: Part) -> sparse.csr_array:
    """(groups, classes). An area table deals out each class's data-defined records and its others separately."""
    groups = domains_of(study, grouping)
    assert groups.shares is not None
    halves = weighted_sums(summed(study, groups, part.rule), part.by_point[:1]).reshape(2, -1)
    defined = np.nan_to_num(
        np.divide(halves[0], halves.sum(axis=0), where=halves.any(axis=0), out=np.ones_like(halves[0])), nan=1
    )
    return sparse.csr_array(
        groups.shares @ sparse.vstack([sparse.diags_array(defined), sparse.diags_array(1 - defined)])
    )
