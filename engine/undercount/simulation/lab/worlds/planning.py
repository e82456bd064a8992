"""A study's fitted rates taken as the truth, to plan the next survey.

The census stays as it is. Sample records are drawn from the study's own, so its oversampling, weights and unresolved
cases carry over, and each gets a new status from the truth. They are independent: `results` puts clustering back.
"""

from dataclasses import dataclass

import numpy as np

from undercount.simulation.lab.measuring import fit_by
from undercount.simulation.lab.worlds.world import CELL, OVERALL, Kinds, World, sample_of
from undercount.study.model import Counts, Sample, Study
from undercount.study.narrowing import records_near
from undercount.study.space import Scale
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, add_up
from undercount.support.errors import NotEstimableError
from undercount.support.messages import Message, note
from undercount.totals.groups.domains import Grouping, domains_of

MOST_DOMAINS = 500  # in one breakdown
MOST_VALUES = 120  # of a continuous covariate, past which it is given in bands
_CLASSES = 4  # of weights, in each doubling. Records of one class take its mean weight


@dataclass(frozen=True, eq=False)
class Frame:
    """One of the study's samples, by kind of record."""

    kinds: Kinds
    records: Floats
    resolved: Floats  # the chance of it
    success: Floats  # likewise


@dataclass(frozen=True, eq=False)
class FittedWorld(World):
    census: dict[tuple[str, ...], Counts]
    frames: dict[Which, Frame]

    def draw(self, size: int, rng: np.random.Generator) -> Study:
        times, samples = size / self.frames["p"].records.sum(), {}
        for which, frame in self.frames.items():
            total = frame.records.sum()
            drawn = rng.multinomial(max(round(times * total), 1), frame.records / total)
            resolved = rng.binomial(drawn, frame.resolved)
            successes = rng.binomial(resolved, frame.success)
            samples[which] = sample_of(
                which, frame.kinds, np.stack([resolved - successes, successes, drawn - resolved], 1), rng
            )
        return self.study(self.census.__getitem__, samples)


def own_size(study: Study) -> int:
    """The P-sample records that enter the rates."""
    return round(float(study.samples["p"].records.n.sum()))


def is_clustered(study: Study) -> bool:
    return study.design is not None or any("cluster" in sample.roles for sample in study.samples.values())


def fitted_world(study: Study, method: str) -> FittedWorld:
    fit, breakdowns = fit_by(study, method), breakdowns_of(study)[0]
    if faults := fit.totals(Grouping()).faults:
        raise NotEstimableError(*faults)
    rates = {name: values[0] for name, values in fit.arrays().values.items()}
    truth: dict[Which, Floats] = {"p": rates["match_rate"], "e": rates["correct_rate"]}
    records = [records_near(study, which) for which in study.samples]
    areas = [area.name for area in study.census.areas if area.name not in study.spec.covariates]
    e_sample = study.spec.e_sample and study.spec.e_sample.model_copy(update={"extra": []})
    return FittedWorld(
        study.spec.model_copy(update={"e_sample": e_sample}),
        study.space,
        study.points,
        study.census.areas,
        breakdowns,
        rates,
        np.min(records, axis=0) / own_size(study),
        {name: fit.totals(grouping).estimate[0] for name, grouping in breakdowns.items()},
        {by: study.counts(study.census, by) for by in [(), *((name,) for name in areas if name in breakdowns)]},
        {which: _frame(study, sample, truth[which]) for which, sample in study.samples.items()},
    )


def breakdowns_of(study: Study) -> tuple[dict[str, Grouping], list[Message]]:
    """Each covariate and census area, and the cells; and a notice for each that is left out."""
    groupings: dict[str, Grouping | None] = {OVERALL: Grouping()}
    groupings |= {name: Grouping.of(name) for name in study.spec.categorical}
    groupings |= {scale.name: _along(study, scale) for scale in study.space.scales}
    groupings |= {name: Grouping.of(name) for name in study.spec.census.areas}
    groupings |= {CELL: Grouping.of(study.spec.categorical)} if len(study.spec.categorical) > 1 else {}
    kept = {
        name: grouping
        for name, grouping in groupings.items()
        if grouping and len(domains_of(study, grouping)) <= MOST_DOMAINS
    }
    return kept, [_left_out_notice(name, grouping) for name, grouping in groupings.items() if name not in kept]


def _left_out_notice(name: str, grouping: Grouping | None) -> Message:
    """The note that says why there are no results by `name`. With no grouping, it could not be put in bands."""
    if grouping is None:
        return note(
            "breakdown-without-breaks",
            "There are no results by {column}: it was binned, and the post-strata give it no breaks.",
            setting=("post_strata",),
            column=name,
        )
    return note(
        "breakdown-too-fine",
        "There are no results by {column}: it has over {most} groups.",
        column="cell" if name == CELL else name,
        most=MOST_DOMAINS,
    )


def _along(study: Study, scale: Scale) -> Grouping | None:
    if len(scale) <= MOST_VALUES:
        return Grouping.of(scale.name)
    cuts = sorted(study.spec.post_strata.of("p").cuts(scale.name))
    if not cuts and not scale.binned:
        census = add_up(study.space.codes(study.points)[scale.name], study.census_count, len(scale))
        cuts = np.quantile(scale.values, np.arange(1, 5) / 5, weights=census, method="inverted_cdf").tolist()
    return Grouping.of(None, {scale.name: cuts}) if cuts else None


def _frame(study: Study, sample: Sample, rate: Floats) -> Frame:
    records, cells = sample.records, len(sample.imputation_cells)
    rank = np.floor(_CLASSES * np.log2(records.weight / records.weight.min())).astype(np.int64)
    keys = (records.point * cells + records.imputation) * (rank.max() + 1) + rank
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    count, weight, resolved = (
        add_up(kind, records.n * part, len(first)) for part in (1, records.weight, ~np.isnan(records.status))
    )
    kinds = Kinds(records.point[first], records.imputation[first], weight / count, sample.imputation_cells)
    # The census has nobody where the truth is not estimable, and a record there takes the sample's own rate.
    success = np.nan_to_num(rate[study.locate(kinds.point)], nan=sample.sums.success.sum() / sample.sums.resolved.sum())
    return Frame(kinds, count, (resolved / count).clip(0, 1), success.clip(0, 1))
