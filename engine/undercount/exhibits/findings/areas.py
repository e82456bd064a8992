"""The areas missed most, at each level whose own coverage the samples can measure."""

from dataclasses import replace

import numpy as np

from undercount.drawing.table import Table
from undercount.exhibits.areas.own_samples import OWN_COLUMNS, own_samples
from undercount.exhibits.findings import standing
from undercount.exhibits.findings.finding import Finding, in_words, lead_fit, margins_of
from undercount.exhibits.margins import cells_in_words
from undercount.exhibits.registry import exhibit
from undercount.study.model import Study
from undercount.support.arrays import Ints
from undercount.support.errors import UndercountError
from undercount.support.messages import Subject
from undercount.totals.areas.levels import is_measured
from undercount.totals.choices import Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import area_levels, areas_of
from undercount.totals.groups.nesting import has_sampled_areas, sampled
from undercount.totals.margins.reference import reference_fit
from undercount.totals.official.keeping import kept
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of

TOPIC = Subject("areas", "Where")
_MOST_UNSAMPLED = 6  # areas named in a sentence


def with_area_effects(study: Study, choices: Choices) -> Choices:
    """Saved memos rank areas with area effects unasked. Choices that hold throughout are left as they are."""
    return replace(choices, area_effects=choices.area_effects if choices.throughout else has_sampled_areas(study))


@kept
def measured_levels(study: Study, choices: Choices) -> list[str]:
    """Those with more than one area, and with full margins."""
    model = reference_fit(lead_fit(study, choices))
    try:
        model.totals(Grouping())
    except UndercountError:  # the result says that there is no reference, and why
        return []
    levels = area_levels(study)
    if not choices.area_spread:  # asking `sampled` first spares reading the tables of small areas
        levels = [level for level in levels if sampled(study, level) and is_measured(model, level)]
    return [level for level in levels if len(areas_of(study, level).shown) > 1]


@exhibit("area-standings", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.AREA_MARGINS)
def areas_table(study: Study, areas: str, choices: Choices, most: int | None = None) -> Table:
    """From the most missed down. With `most`, only so many of the highest, and any that a finding or warning names."""
    fit, signed = lead_fit(study, with_area_effects(study, choices)), convention(study, choices.sign)
    geography = areas_of(study, areas)
    undercount = fit.totals(geography.grouping).undercount[0]
    order = geography.shown[np.argsort(-undercount[geography.shown], kind="stable")]
    ranked = standing.standings(fit, geography.grouping, [geography.names[area] for area in order], order)
    how = f"{fit.method.label}{', with area effects' if fit.choices.area_effects else ''}."
    own = own_samples(fit, areas)
    if most is not None and len(order) > most:
        kept = _leading(ranked.verdicts, most)
        if own and choices.throughout:  # a saved memo keeps the rows that it had
            kept = np.union1d(kept, np.flatnonzero(own.figures.is_far[order]))
        how += f" Of {len(order):,} areas, these are the {most} highest and any others that stand out."
        ranked, order = ranked.only(kept), order[kept]
    *estimates, verdicts = standing.columns_of(fit, [ranked], "area", study.label(areas))
    key = f"{standing.key_to_verdicts([ranked])} {f'{OWN_COLUMNS} {own.key_to_marks(order)}' if own else ''}".rstrip()
    return Table(
        f"{signed.name} by {study.label(areas)}",
        f"{how} {signed.statement} {cells_in_words(fit.choices)} {key}{rules_of(fit)}",
        (*estimates, *(own.columns(order) if own else ()), verdicts),
        ranked.support,
        notices=ranked.notices,
        methods=(fit.method.subject,),
        own_choices={"area_effects": fit.choices.area_effects, "margins": True},
    )


def _leading(verdicts: list[str], most: int) -> Ints:
    """The rows to keep: the first `most`, and those that the finding names."""
    rows = set(range(most))
    for verdict in {*verdicts} - {"", *([standing.LESS] if {*verdicts} - {"", standing.LESS} else [])}:
        own = [row for row, said in enumerate(verdicts) if said == verdict]
        rows.update((own[::-1] if verdict in standing.FROM_THE_BOTTOM else own)[: standing.MOST_NAMED])
    return np.array(sorted(rows))


def areas(study: Study, level: str, choices: Choices) -> Finding:
    signed, name = convention(study, choices.sign), study.label(level)

    def reading(table: Table) -> list[str]:
        if np.isnan(margins_of(table.numbers("undercount"))).all():
            return [f"By {name}, there are no full margins, so nothing is claimed."]
        said = standing.sentence(table, "area", np.arange(len(table)), signed, name)
        return [said or f"By {name}, the margins single out none of the {len(table):,} areas.", *_unsampled(table)]

    return Finding(TOPIC, areas_table(study, level, choices), reading)


def _unsampled(table: Table) -> list[str]:
    """A sentence that names the areas with no sample, if there are any."""
    if not table.has_column("own-records"):
        return []
    counts = zip(table.text("area").values, table.numbers("own-records").values, strict=True)
    names = sorted(name for name, records in counts if records == 0)
    if len(names) > _MOST_UNSAMPLED:
        named = in_words(names[:_MOST_UNSAMPLED])
        return [f"Nothing is claimed of the {len(names):,} that had no sample, which include {named}."]
    return [f"Nothing is claimed of {in_words(names)}, which had no sample."] if names else []
