"""Direct and composite estimates for areas that the samples carry (Wolter 1983, section 4)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from undercount.files.fields import MOVERS
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, add_up, divide
from undercount.support.errors import NotEstimableError, listing, refuse
from undercount.totals import frames
from undercount.totals.areas.geography import areas_of
from undercount.totals.areas.nesting import sampled
from undercount.totals.components import components_of
from undercount.totals.domains import Grouping, domains_of
from undercount.totals.estimates import Totals
from undercount.totals.fit import Fit, whole_if_possible
from undercount.totals.sign import with_sign
from undercount.variance.replicates import dense, replicates_of


@dataclass(frozen=True, eq=False)
class OwnRate:
    values: Floats  # (rows, areas)
    unmatched: Flags  # (rows, areas): no resolved success
    records: Floats
    stray: float  # records in areas that the census lacks


@dataclass(frozen=True, eq=False)
class Direct:
    """Each area's synthetic and own rates, as (match, correct), with shape (rows, areas)."""

    synthetic: Totals
    borrowed: tuple[Floats, Floats]
    own: tuple[Floats, Floats]
    unmatched: Flags  # where imputed matches alone would give a direct total that means nothing
    records: Floats
    notices: tuple[str, ...]

    def composite(self, omega: float) -> Totals:
        """Each rate is ω of the synthetic one and 1 − ω of the area's own: 0 is direct, and 1 synthetic."""
        if not 0 <= omega <= 1:
            raise refuse(f"ω is {omega:g}.", "Give a weight from 0 (direct) to 1 (synthetic).")
        if omega == 1:
            return self.synthetic
        match, correct = (
            omega * wide + (1 - omega) * own if omega else own
            for wide, own in zip(self.borrowed, self.own, strict=True)
        )
        match = match if omega else np.where(self.unmatched, np.nan, match)
        domains = self.synthetic.domains
        return replace(
            self.synthetic, estimate=domains.total("defined") * divide(correct, match) + domains.out_of_scope
        )


def direct_of(fit: Fit, level: str) -> Direct:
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
            "Use local, ps or logistic.",
        )
    parts = components_of(fit.but(corrections=(), rule="record"), areas.grouping)
    totals, correct = parts.totals, parts.counts["correct"]
    covered = totals.estimate - totals.domains.out_of_scope
    borrowed = divide(correct, covered), divide(correct, totals.domains.total("defined"))
    carrying = [which for which in study.samples if sampled(study, level, which)]
    own = {which: own_rate(fit.surveyed(which), which, areas.grouping) for which in carrying}
    notices = [*areas.notices, *(["No estimate here is adjusted for correlation bias."] if fit.corrections else [])]
    if "e" in study.samples and "e" not in own:
        notices.append(f"The E sample has no {level} column, so only the match rate is direct.")
    for which, rate in own.items():
        if rate.stray:
            notices.append(f"{rate.stray:,.0f} of the {study.samples[which].name}'s records are in no census {level}.")
    rates = own["p"].values, own["e"].values if "e" in own else borrowed[1]
    ratio = np.where(own["p"].unmatched, np.nan, divide(rates[1], rates[0]))
    for where, text in (
        (np.isnan(ratio[0]), "No direct estimate for {}: the sample there is empty, or has no match."),
        (
            ~np.isnan(ratio[0]) & np.isnan(ratio).any(axis=0),
            "No standard error for the direct estimate of {}: its sample or matches lie in one group of clusters.",
        ),
    ):
        if names := [areas.names[area] for area in np.flatnonzero(where & areas.listed)]:
            notices.append(text.format(f"{level} {listing(names)}"))
    return Direct(
        totals,
        borrowed,
        rates,
        own["p"].unmatched,
        np.min([rate.records for rate in own.values()], axis=0),
        tuple(notices),
    )


def own_rate(study: Study, which: Which, grouping: Grouping) -> OwnRate:
    """The weighted rate over all of an area's records. Unresolved statuses take their imputation cell's mean."""

    def compute() -> OwnRate:
        domains, scheme, rows = domains_of(study, grouping), replicates_of(study), study.details(which)
        rows = rows.where((rows.mover != MOVERS.index("inmover")) & (rows.resident > 0))
        codes = {**study.space.codes(rows.point), **rows.areas}
        shape = [len(axis) for axis in domains.axes]
        known = np.ravel_multi_index(tuple(domains.codes), shape)
        wanted = np.ravel_multi_index(tuple(codes[name] for name in grouping.by), shape)
        size, cells = len(domains) + 1, len(study.samples[which].imputation_cells)
        area = np.where(np.isin(wanted, known), np.searchsorted(known, wanted), size - 1)
        weight, waiting = rows.weight * rows.resident * rows.n, np.isnan(rows.status)
        channels = [np.where(waiting, 0, weight * rows.status), weight]
        success, total = dense(scheme.sums(rows.group, area, channels, size), scheme.rows)
        unmatched = success == 0
        sums = study.samples[which].sums
        means = divide(
            *dense(scheme.sums(sums.group, sums.imputation, [sums.success, sums.resolved], cells), scheme.rows)
        )
        pairs, pair = np.unique(area[waiting] * cells + rows.imputation[waiting], return_inverse=True)
        unresolved = dense(scheme.sums(rows.group[waiting], pair, [weight[waiting]], len(pairs)), scheme.rows)[0]
        home, cell = np.divmod(pairs, cells)
        for row, amount in enumerate(unresolved):
            success[row] += add_up(home, np.where(amount > 0, amount * means[row, cell], 0), size)
        spread = np.bincount(np.unique(area * study.groups + study.dealt(rows)) // study.groups, minlength=size)
        success[1:, spread < 2] = np.nan  # replicates that only reweight a lone cluster would show no error
        records = add_up(area, rows.n, size)
        return OwnRate(divide(success, total)[:, :-1], unmatched[:, :-1], records[:-1], float(records[-1]))

    return study.memory_cached(("own rate", which, grouping), compute)


def direct_frame(fit: Fit, level: str, omega: float = 0.5) -> pd.DataFrame:
    estimates, error = direct_of(fit, level), replicates_of(fit.study).standard_error
    synthetic, direct = estimates.synthetic, estimates.composite(0)
    if synthetic.faults:
        raise NotEstimableError(*synthetic.faults)
    series: dict[str, Floats] = {}
    for name, totals in (("synthetic", synthetic), ("direct", direct), ("composite", estimates.composite(omega))):
        series |= {name: totals.estimate, f"{name}_undercount": totals.undercount}
    series["difference"] = direct.undercount - synthetic.undercount
    results = {"census": whole_if_possible(synthetic.census), "records": whole_if_possible(estimates.records)}
    for name, values in series.items():
        results |= {name: values[0], f"{name}_se": error(values)}
    keys = frames.key_columns(synthetic.domains.axes, synthetic.domains.codes)
    return frames.frame(
        keys, with_sign(results, fit.choices.sign, ["difference"]), [*synthetic.notices, *estimates.notices]
    )
