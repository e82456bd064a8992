"""What the checks find in a study that loads. The Data page and `undercount check` show the same."""

from dataclasses import dataclass

import numpy as np

from undercount.accuracy.total_error.factors import by_point, evaluated
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.coverage.matching import balance_table
from undercount.exhibits.overview.headline import covariates_table, files_table
from undercount.exhibits.overview.review import format_2_changes, review
from undercount.exhibits.overview.understood import understood_tables
from undercount.exhibits.registry import exhibit
from undercount.rates.strata import post_strata
from undercount.study.model import Sample, Study
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.support.errors import UndercountError, counted
from undercount.support.messages import Audience, Message, merged, note, warning, warnings_among
from undercount.totals.groups.domains import repeated_codes
from undercount.totals.methods import POST_STRATA
from undercount.totals.official.choosing import official
from undercount.totals.results.fit import Fit, fit
from undercount.totals.results.influence import LEAST_SHARE, clustered_samples, influence_of, influence_warnings
from undercount.variance.replicates import dense, replicates_of
from undercount.variance.weighted_totals import for_totals

THIN = 100  # records; the 2000 A.C.E. collapsed post-strata below this
MUCH_UNRESOLVED = 0.1
UNEVEN_WEIGHTS = 3  # design effect


@dataclass(frozen=True, eq=False)
class Findings:
    tables: list[Table]
    faults: list[Message]
    notices: list[Message]
    thin: int  # post-strata that collapsing would merge


def findings(study: Study) -> Findings:
    faults, notices = review(study)
    notices += [notice for area in study.census.areas for notice in repeated_codes(study, [area.name])]
    tables, thin = [files_table(study), covariates_table(study), *understood_tables(study), weights_table(study)], 0
    if "e" in study.samples:
        tables.append(coverage_table(study))
    if study.spec.links:
        tables.append(balance_table(study))
    try:
        if thin := len(table := thin_table(study)):
            tables.append(table)
    except UndercountError as error:
        faults += error.faults
    try:
        notices += by_point(study).notices if evaluated(study) and not faults else ()
    except UndercountError as error:
        faults += error.faults
    try:
        notices += warnings_among([official(study).reason]) if study.spec.official else ()
        notices += _influential_clusters(study) if not faults else ()
    except UndercountError as error:
        faults += error.faults
    for sample in study.samples.values():
        unresolved = sample.sums.unresolved.sum()
        if (share := unresolved / (unresolved + sample.sums.resolved.sum())) > MUCH_UNRESOLVED:
            notices.append(
                note(
                    "much-unresolved",
                    "{share:.1%} of the {sample} is unresolved, so much rests on imputation.",
                    audience=Audience.READER,
                    share=share,
                    sample=sample.name,
                )
            )
    notices += format_2_changes(study)
    notices += [notice for table in tables for notice in table.notices]
    return Findings(tables, list(merged(faults)), list(merged(notices)), thin)


def _influential_clusters(study: Study) -> list[Message]:
    """The official estimate takes time to fit, so P-S says first whether any cluster could weigh so heavily."""
    if not clustered_samples(study) or influence_of(fit(study, POST_STRATA.name)).largest_share < LEAST_SHARE / 2:
        return []
    return influence_warnings(Fit(study, official(study).choices))


@exhibit("weights")
def weights_table(study: Study) -> Table:
    samples = list(study.samples.values())
    spread = np.array([_spread(sample) for sample in samples]).T
    digits = int(np.clip(2 - np.floor(np.log10(spread[1].min())), 0, 12))
    columns: tuple[Text | Numbers, ...] = (
        Text("sample", "Sample", [sample.name for sample in samples]),
        Numbers("least", "Least", spread[0], digits),
        Numbers("median", "Median", spread[1], digits),
        Numbers("greatest", "Greatest", spread[2], digits),
        Numbers("design-effect", "Design effect of the weights", spread[3]),
    )
    notices = tuple(
        note(
            "uneven-weights",
            "The {sample}'s uneven weights make it worth about {records:,.0f} records.",
            sample=sample.name,
            records=sample.records.n.sum() / effect,
        )
        for sample, effect in zip(samples, spread[3], strict=True)
        if effect > UNEVEN_WEIGHTS
    )
    caption = "The design effect is Kish's: how much unequal weights alone multiply a variance."
    return Table("The spread of the weights", caption, columns, notices=notices)


@exhibit("e-sample-total")
def coverage_table(study: Study) -> Table:
    sums, scheme = for_totals(study).samples["e"].sums, replicates_of(for_totals(study), "e")
    codes, census_codes = study.space.codes(sums.point), study.space.codes(study.points)
    groups: list[tuple[str, Ints, Ints, tuple[str, ...]]] = [
        ("All", np.zeros(len(sums.point), np.int64), np.zeros(len(study.points), np.int64), ("",))
    ]
    groups += [(f"{study.label(f.name)}: ", codes[f.name], census_codes[f.name], f.levels) for f in study.space.factors]
    labels, weighted, census, records = [], [], [], []
    for lead, code, at_point, levels in groups:
        total = dense(scheme.sums(sums.units, code, [sums.resolved + sums.unresolved], len(levels)), scheme.rows)[0]
        labels += [lead + level for level in levels]
        weighted.append(total * scheme.inflation[:, None])
        census.append(add_up(at_point, study.census_defined, len(levels)))
        records.append(
            add_up(at_point, study.spread(study.samples["e"].records.point, study.samples["e"].records.n), len(levels))
        )
    totals, counts = np.hstack(weighted), np.concatenate(census)
    ratio = divide(totals, counts)
    off = np.abs(ratio[0] - 1) > scheme.margin(ratio, 0.01)
    columns = (
        Text("group", "Group", labels),
        Numbers("data-defined-census", "Data-defined census", counts, 0),
        Numbers("weighted-e-sample", "Weighted E sample", totals[0], 0),
        Numbers("ratio", "Ratio", ratio[0], 3, scheme.standard_error(ratio), off, missing="–"),
    )
    make = warning if "weight" in study.samples["e"].roles and off[0] and abs(ratio[0, 0] - 1) > 0.25 else note
    notice = make(
        "e-sample-total-differs",
        "The E sample's weights sum to {ratio:.3g} times the data-defined census. Rates do not depend on the scale of "
        "the weights, but check that both files cover the same population.",
        ratio=ratio[0, 0],
    )
    caption = "Each ratio should be near 1. A star marks one that differs from 1 at the 1% level."
    title = "The weighted E sample against the census"
    return Table(
        title,
        caption,
        columns,
        np.concatenate(records),
        notices=((notice,) if off[0] or abs(ratio[0, 0] - 1) > 0.25 else ()),
    )


@exhibit("thin-post-strata")
def thin_table(study: Study) -> Table:
    rows = []
    for which, sample in study.samples.items():
        strata, records = post_strata(study, which), sample.records
        home, count = strata.of_point[study.locate(records.point)], len(strata.names)
        size, successes = add_up(home, records.n, count), add_up(home, records.n * (records.status > 0), count)
        census = add_up(strata.of_point, study.census_count, count)
        least = study.spec.post_strata.of(which).collapse_below or THIN
        thin = ((size < least) | ((successes == 0) & (which == "p"))) & (census > 0) & (count > 1)
        rows += [
            (sample.name, strata.names[stratum], size[stratum], successes[stratum], census[stratum])
            for stratum in np.flatnonzero(thin)
        ]
    rows.sort(key=lambda row: row[2])
    numbers = np.array([row[2:] for row in rows], np.float64).reshape(-1, 3).T
    columns: tuple[Text | Numbers, ...] = (
        Text("sample", "Sample", [row[0] for row in rows]),
        Text("post-stratum", "Post-stratum", [row[1] for row in rows]),
        Numbers("records", "Records", numbers[0], 0),
        Numbers("matched-or-correct", "Matched or correct", numbers[1], 0),
        Numbers("census", "Census count", numbers[2], 0),
    )
    caption = f"Their rates are noisy. `collapse_below = {THIN}` under [post_strata] merges each with a neighbour."
    return Table(
        "Thin post-strata",
        caption,
        columns,
        numbers[0],
        finding=f"{counted(len(rows), 'post-stratum')} with few records or no match.",
    )


def _spread(sample: Sample) -> Floats:
    weight, n = sample.records.weight, sample.records.n
    order = np.argsort(weight)
    median = weight[order][np.searchsorted(np.cumsum(n[order]), n.sum() / 2)]
    scaled = weight / weight.max()
    return np.array([weight.min(), median, weight.max(), n.sum() * (n @ scaled**2) / (n @ scaled) ** 2])
