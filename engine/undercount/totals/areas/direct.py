"""Direct and composite estimates for areas that the samples carry (Wolter 1983, section 4)."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import sparse

from undercount.rates.movers import allowed
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, Ints, add_up_rows, divide
from undercount.support.errors import refuse
from undercount.support.messages import Listing, Message, note
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.own_rates import OwnRates, own_rates
from undercount.totals.choices import Stage
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import sampled
from undercount.totals.groups.sums import Totals
from undercount.totals.synthetic.estimator import cached
from undercount.variance.replicates import Replicates, replicates_of


@dataclass(frozen=True, eq=False)
class Direct:
    """Each area's synthetic total in parts, within which its own rates are one multiple of the fitted ones."""

    scheme: Replicates
    synthetic: Totals
    parts: Floats  # (rows, parts)
    area: Ints  # of each part
    multiples: dict[Which, Floats]  # (rows, parts)
    unmatched: Flags  # (rows, areas): where imputed matches alone would give a direct total that means nothing
    records: Floats
    degrees: Floats  # of freedom
    notices: tuple[Message, ...] = ()

    def composite(self, omega: float) -> Totals:
        """Each rate is ω of the synthetic one and 1 − ω of the area's own: 0 is direct, and 1 synthetic."""
        if not 0 <= omega <= 1:
            raise refuse(f"ω is {omega:g}.", "Give a weight from 0 (direct) to 1 (synthetic).")
        if omega == 1:
            return self.synthetic
        mixed = {which: omega + (1 - omega) * own for which, own in self.multiples.items()}
        moved = divide(self.parts * mixed.get("e", 1), mixed["p"])
        estimate = add_up_rows(self.area, moved, len(self.records))
        if not omega:
            estimate[self.unmatched] = np.nan
        return replace(self.synthetic, estimate=estimate + self.synthetic.domains.out_of_scope)

    def margin(self, values: Floats, level: float) -> Floats:
        """Of a statistic (rows, areas) that rests on each area's own clusters, from Student's t on their number."""
        own, whole = (scipy.special.stdtrit(degrees, 1 - level / 2) for degrees in (self.degrees, self.scheme.degrees))
        return np.asarray(self.scheme.margin(values, level) * own / whole)


def direct_of(fit: Estimator, level: str, replicates: bool = True) -> Direct:
    """Without `replicates`, its own totals have row 0 alone."""
    study = fit.study
    areas = areas_of(study, level)
    if not sampled(study, level):
        raise refuse(
            f"{study.samples['p'].file} does not say which {level} each record is in, so there is no direct estimate.",
            f"Carry {level} as a column of both the census and the P sample.",
        )
    if fit.method.revises:
        raise refuse(
            "A direct estimate makes none of Revision II's corrections, so the two cannot be compared or mixed.",
            "Use local, ps, logistic or multilevel.",
        )
    direct = _direct(fit.but(corrections=(), rule="record"), level, replicates)
    unadjusted = note("direct-unadjusted", "No estimate here is adjusted for correlation bias.")
    return replace(direct, notices=(*areas.notices, *([unadjusted] if fit.corrections else []), *direct.notices))


def own_sample(fit: Estimator, level: str, replicates: bool = True) -> tuple[Direct, Totals]:
    """What each area's own sample shows, with the national corrections of any method laid on it."""
    plain = fit.but(corrections=(), rule="record")
    if fit.method.revises:
        procedure = "C" if "movers" in fit.corrections and "C" in allowed(fit.study) else "A"
        plain = plain.but(method=fit.method.revises.name, movers=procedure)
    direct = direct_of(plain, level, replicates)
    own, corrected = direct.composite(0), fit.synthetic(areas_of(fit.study, level).grouping, "record")
    outside = own.domains.out_of_scope
    times = divide(corrected.estimate - outside, direct.synthetic.estimate - outside)[: len(own.estimate)]
    return direct, replace(own, estimate=(own.estimate - outside) * times + outside)


@cached(Stage.SYNTHETIC)
def _direct(fit: Estimator, level: str, replicates: bool) -> Direct:
    study, areas = fit.study, areas_of(fit.study, level)
    totals = fit.synthetic(areas.grouping)
    own = {which: own_rates(fit, which, level, replicates) for which in study.samples if sampled(study, level, which)}
    defined = totals.domains.amounts["defined"].tocoo()
    area, place = defined.row.astype(np.int64), defined.col.astype(np.int64)
    columns = {which: rates.column(area, place) for which, rates in own.items()}
    crossing = np.ravel_multi_index(list(columns.values()), [rates.multiples.shape[1] for rates in own.values()])
    _, first, part = np.unique(crossing, return_index=True, return_inverse=True)
    counts = sparse.csr_array((defined.data, (part, place)), (len(first), len(study.points)))
    direct = Direct(
        replicates_of(study),
        totals,
        (counts @ fit.arrays().values["ratio"][: None if replicates else 1].T).T,
        area[first],
        {which: rates.multiples[:, columns[which][first]] for which, rates in own.items()},
        own["p"].unmatched,
        np.min([rates.records for rates in own.values()], axis=0),
        np.min([rates.degrees for rates in own.values()], axis=0),
    )
    return replace(direct, notices=_notices(study, direct, own, level))


def _notices(study: Study, direct: Direct, own: dict[Which, OwnRates], level: str) -> tuple[Message, ...]:
    notices = []
    areas, lacking = areas_of(study, level), np.isnan(direct.composite(0).estimate)
    if "e" in study.samples and "e" not in own:
        notices.append(
            note(
                "direct-match-only",
                "The E sample has no {level} column, so only the match rate is direct.",
                level=level,
            )
        )
    for which, rates in own.items():
        if rates.stray:
            notices.append(
                note(
                    "records-in-no-area",
                    "{count:,.0f} of the {sample}'s records are in no census {level}.",
                    count=rates.stray,
                    sample=study.samples[which].name,
                    level=level,
                )
            )
    if names := [areas.names[area] for area in np.flatnonzero(lacking[0] & areas.listed)]:
        notices.append(
            note(
                "no-direct-estimate",
                "No direct estimate for {level} {areas}: the sample there is empty, or has no match.",
                level=level,
                areas=Listing(names),
            )
        )
    if names := [areas.names[area] for area in np.flatnonzero(~lacking[0] & lacking.any(axis=0) & areas.listed)]:
        notices.append(
            note(
                "no-direct-error",
                "No standard error for the direct estimate of {level} {areas}: its sample or matches lie in one group "
                "of clusters, or in strata that were taken with certainty.",
                level=level,
                areas=Listing(names),
            )
        )
    return tuple(notices)
