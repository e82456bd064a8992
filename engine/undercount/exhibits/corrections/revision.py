"""Revision II: the waterfall of its corrections, and the factors and post-strata behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from undercount.accuracy.total_error.factors import SOURCES
from undercount.accuracy.total_error.results import biases_of, errors_of
from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits import other_estimates
from undercount.exhibits.margins import cells_in_words, confidence, margins_by_group, stars, with_margins
from undercount.exhibits.notices import by_method, fit_notices, margin_notices, methods_left_out, totals_notices
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.exhibits.undercounts.by_group import row_labels, stacked_labels
from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.support.errors import counted, refuse
from undercount.support.messages import Message, Subject, warnings_among
from undercount.support.style import Style
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.groups.truth import true_totals
from undercount.totals.methods import POST_STRATA, REVISION, Method, method_named
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.results.steps import factors_used, post_stratum_rates, steps
from undercount.totals.revision.corrections import CORRECTIONS, CORRELATION
from undercount.totals.revision.estimator import corrections_in_words, symbol
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of, without_rule
from undercount.variance.replicates import replicates_of

WHOLE = Grouping()
_EVERYONE = "All"  # how saved memos and links name the one group of the whole census
_ORDER = "Each step is what that correction adds to those before it."
_CORRECTS = {
    "f1": "Correct enumerations",
    "f2": "Matched nonmovers",
    "f3": "Matched outmovers",
    "f4": "Outmovers",
    "f5": "Inmovers",
    "f6": "Nonmovers",
    "g": "Linked nonresidents who moved in",
    "c": "Men, for correlation bias",
}


@dataclass(frozen=True, eq=False)
class _Steps:
    """`levels` (steps, rows, domains) are the undercounts after each step, in the sign convention asked for."""

    labels: list[str]
    corrections: list[Subject]
    levels: Floats
    truth: Floats
    support: Floats
    stated: str
    about: dict[str, Any]


def _revision(study: Study, choices: Choices) -> Fit:
    return Fit(study, choices).but(method=REVISION.name)


def _steps(study: Study, groupings: Sequence[Grouping], choices: Choices) -> _Steps:
    final, factor = _revision(study, choices), convention(study, choices.sign).factor
    by_grouping = [list(steps(final, grouping).values()) for grouping in groupings]
    truths = [true_totals(study, grouping) for grouping in groupings]
    known = [
        truth.undercount[0] if truth else np.nan * stages[0].census
        for truth, stages in zip(truths, by_grouping, strict=True)
    ]
    made = corrections_in_words(study, final.corrections)
    notices = [notice for stages in by_grouping for notice in totals_notices(stages[-1]) if notice != made]
    notices += warnings_among(totals_notices(*(totals for stages in by_grouping for totals in stages[:-1])))
    notices += margin_notices(final, groupings)
    return _Steps(
        stacked_labels(study, [stages[0].domains for stages in by_grouping]),
        [Subject(name, CORRECTIONS[name][0]) for name in final.corrections],
        factor * np.concatenate([np.array([totals.undercount for totals in stages]) for stages in by_grouping], axis=2),
        factor * np.concatenate(known),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        made,
        {"notices": tuple(notices), "methods": (REVISION.subject,)},
    )


def groups_of(study: Study, grouping: Grouping) -> list[str]:
    """The values that the waterfall's `group` can take."""
    return row_labels(study, domains_of(study, grouping)) if grouping.by else [_EVERYONE]


@exhibit("waterfall", Aspect.RATES | Aspect.TOTALS | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS, shows=Shows.VARIANTS)
def waterfall_figure(
    study: Study, grouping: Grouping = WHOLE, group: str = _EVERYONE, choices: Choices = DEFAULTS
) -> Figure:
    if group not in (labels := groups_of(study, grouping)):
        raise refuse(f"There is no group {group!r}.", "Choose the group again.")
    stages, place = _steps(study, [grouping], choices), labels.index(group)
    signed, scheme = convention(study, choices.sign), replicates_of(study)
    levels = stages.levels[:, :, place].T
    sizes = np.column_stack([levels[:, 0], np.diff(levels), levels[:, -1]])
    ends, base = np.append(levels[0], levels[0, -1]), np.concatenate([[0], levels[0, :-1], [0]])
    margin, y = scheme.margin(sizes, choices.level), np.arange(len(ends), dtype=np.float64)
    lines = f"Lines are {confidence(choices)} jackknife intervals, for a step that of the step alone."
    if choices.margins:
        final = _revision(study, choices)
        margin[[0, -1]] = [
            margins_by_group(fit, [grouping]).margin[place] for fit in (final.but(corrections=()), final)
        ]
        lines = f"Lines are full {confidence(choices)} margins, and for a step the jackknife's, of the step alone."
    records, inner = np.full(len(y), stages.support[place]), (y > 0) & (y < y[-1])
    kinds: list[tuple[str, str, Style, Any]] = [
        ("plain", "", POST_STRATA.style, y == 0),
        ("raises", "Raises it", PALETTE[2], inner & (sizes[0] > 0)),
        ("lowers", "Lowers it", PALETTE[5], inner & ~(sizes[0] > 0)),
        ("revised", "", REVISION.style, y == y[-1]),
    ]
    low, high = ends - margin, ends + margin
    series = [
        Series(key, name, style, "bars", ends[own], y[own], low[own], high[own], 0.6, base[own], support=records[own])
        for key, name, style, own in kinds
        if own.any()
    ]
    links = np.column_stack([ends[:-1], ends[:-1], np.nan * y[1:]]), np.column_stack([y[:-1] + 0.3, y[1:] - 0.3, y[1:]])
    joined = replace(STYLES["census"], dash="solid", width=1)
    series.append(
        Series("links", "", joined, "line", links[0].ravel(), links[1].ravel(), support=records[1:].repeat(3))
    )
    rows = ["Plain estimate (P-S)", *(correction.label for correction in stages.corrections), REVISION.label]
    if np.isfinite(stages.truth[place]):
        series.append(Series("truth", "Truth", STYLES["truth"], "points", stages.truth[[place]], y[-1:] + 1))
        rows.append("Truth")
    errors = scheme.standard_error(sizes)
    return Figure(
        f"From the plain estimate to Revision II: {group}",
        f"{_ORDER} {lines} {stages.stated}",
        (Panel(Axis(signed.axis, reference=0), Axis(), tuple(series)),),
        rows=tuple(rows),
        finding=(
            f"From {ends[0]:z.2f} ({errors[0]:.2f}) to {ends[-1]:z.2f} ({errors[-1]:.2f})."
            if np.isfinite(errors[0] + errors[-1])
            else ""
        ),
        **stages.about,
    )


@exhibit(
    "corrections", Aspect.RATES | Aspect.TOTALS | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS, shows=Shows.VARIANTS
)
def steps_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    stages, scheme, final = _steps(study, groupings, choices), replicates_of(study), _revision(study, choices)

    def column(key: str, header: str, values: Floats) -> Numbers:
        clear = stars(values[0], scheme.margin(values, choices.level), final, groupings)
        return Numbers(key, header, values[0], 2, scheme.standard_error(values), clear)

    plain = with_margins(column("plain", "Plain (P-S)", stages.levels[0]), final.but(corrections=()), groupings)
    columns: list[Text | Numbers] = [Text("group", "Group", stages.labels), plain]
    for correction, step in zip(stages.corrections, np.diff(stages.levels, axis=0), strict=True):
        columns.append(column(correction.key, correction.label, step))
    columns.append(with_margins(column(REVISION.name, REVISION.label, stages.levels[-1]), final, groupings))
    if np.isfinite(stages.truth).any():
        columns.append(Numbers("truth", "Truth", stages.truth, missing="unknown"))
    caption = (
        f"{convention(study, choices.sign).statement} {_ORDER} {cells_in_words(choices)} A star marks a "
        f"difference from zero at the {100 * choices.level:g}% level. {stages.stated}"
    )
    return Table("What each correction does, by group", caption, tuple(columns), stages.support, **stages.about)


@exhibit("revision-factors", Aspect.RATES | Aspect.TOTALS, shows=Shows.DERIVED)
def factor_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    factors, error = (
        factors_used(_revision(study, choices)),
        replicates_of(study).standard_error,
    )
    values = np.array([factor.values for factor in factors]).reshape(len(factors), replicates_of(study).rows).T
    records = np.array([factor.records for factor in factors], float)
    columns = (
        Text("factor", "Factor", [symbol(factor.name) for factor in factors]),
        Text("applies-to", "Applies to", [_CORRECTS[factor.name] for factor in factors]),
        Text("group", "Group", [factor.group for factor in factors]),
        Numbers("value", "Value", values[0], 4, error(values)),
        Numbers("records", "Records", records, 0),
    )
    caption = (
        "Each f is a total under the revised coding over the same total under the production coding, in the revision "
        "sample. Every factor is recomputed in every replicate"
    )
    if any(factor.name == "c" for factor in factors):
        caption += f"{', but for c' if choices.fixed_correlation else ''}.{rules_of(_revision(study, choices))}"
    else:
        caption += "."
    return Table(
        "The factors",
        caption,
        columns,
        records,
        notices=tuple(fit_notices(_revision(study, choices), [WHOLE])),
        methods=(REVISION.subject,),
    )


@exhibit("mover-versions", Aspect.RATES, shows=Shows.DERIVED)
def version_table(study: Study, choices: Choices = DEFAULTS, every: bool = False) -> Table:
    """The P post-strata on version A, or with `every`, them all."""
    rates = post_stratum_rates(_revision(study, choices)).query("sample == 'p'")
    on_a = rates["version"] == "A"
    shown = rates if every else rates[on_a]

    def numbers(name: str) -> Floats:
        return shown[name].to_numpy(float)

    columns: tuple[Text | Numbers, ...] = (
        Text("post-stratum", "Post-stratum", shown["post_stratum"].tolist()),
        Text("version", "Version", shown["version"].tolist(), True),
        Numbers("census", "Census count", numbers("census"), 0),
        Numbers("records", "Records", numbers("records"), 0),
        *(Numbers(name, name.title(), numbers(name), 0, support=numbers(name)) for name in ("outmovers", "inmovers")),
        Numbers("match-rate", "Match rate", numbers("rate"), 4, numbers("rate_se")),
    )
    return Table(
        "P post-strata and their mover version" if every else "Post-strata on version A",
        "Version C counts the movers by the inmovers, and takes their match rate from the outmovers. With fewer than "
        f"{counted(study.spec.revision2.least_outmovers, 'outmover record')}, version A uses the outmovers for both.",
        columns,
        numbers("records"),
        finding=f"{on_a.sum():,} of {counted(len(rates), 'post-stratum')} take version A, with "
        f"{100 * rates['census'][on_a].sum() / rates['census'].sum():.1f}% of the census.",
        notices=tuple(fit_notices(_revision(study, choices), [WHOLE])),
        methods=(REVISION.subject,),
    )


@exhibit("sex-ratios", Aspect.BANDWIDTHS | Aspect.RATES | Aspect.TOTALS, shows=Shows.DERIVED)
def sex_ratio_table(study: Study, method: str = REVISION.name, choices: Choices = DEFAULTS) -> Table:
    own, error = Fit(study, choices).by(method_named(method)), replicates_of(study).standard_error
    adjustment = own.adjustment(own.arrays().values["ratio"])
    groups, before = adjustment.groups, divide(adjustment.men, adjustment.women)
    census = [groups.members(sex) @ study.census_count for sex in (groups.male, groups.female)]
    columns = (
        Text("group", "Group", groups.names),
        Numbers("census", "Census", divide(*census), 3),
        Numbers("estimate", "Estimate", before[0], 3, error(before)),
        Numbers("demographic", "Demographic", groups.ratios, 3),
        Numbers("factor", "Factor", adjustment.factors[0], 4, error(adjustment.factors)),
        Numbers("adjusted", "Adjusted", before[0] * adjustment.factors[0], 3),
    )
    caption = (
        f"Men for each woman, by {own.method.label}. The factor raises men's estimates to the demographic ratio, and "
        f"is never below 1. The demographic ratios are taken to be exact.{rules_of(own)}"
    )
    return Table(
        "Sex ratios",
        caption,
        columns,
        groups.support(study),
        notices=(*groups.notices, *fit_notices(own, [WHOLE])),
        methods=(own.method.subject,),
    )


@exhibit("adjusted-methods", Aspect.EVERY_METHOD | Aspect.SIGN, shows=Shows.VARIANTS)
def adjusted_methods_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    """Every method, with and without the adjustment."""
    signed, fits = convention(study, choices.sign), usable_fits(study, choices)[0]
    columns: list[Text | Numbers] = [
        Text("group", "Group", stacked_labels(study, [domains_of(study, grouping) for grouping in groupings]))
    ]
    notices: dict[Method, list[Message]] = {method: [] for method in fits}
    for method, own in fits.items():
        others = tuple(name for name in own.corrections if name != CORRELATION)
        for key, header, asked in (
            (method.name, method.label, others),
            (f"{method.name}-adjusted", f"{method.label}, adjusted", (*others, CORRELATION)),
        ):
            fit = own.but(corrections=asked)
            values = signed.factor * np.hstack([fit.totals(grouping).undercount for grouping in groupings])
            columns.append(Numbers(key, header, values[0], 2, replicates_of(study).standard_error(values)))
            # Routine notes are those of the adjusted column. The other's would contradict them.
            own_notices = fit_notices(fit, groupings)
            notices[method] += own_notices if CORRELATION in asked else warnings_among(own_notices)
    return Table(
        "Each method before and after the adjustment for correlation bias",
        f"{signed.statement} Jackknife standard errors are in brackets.{rules_of(*fits.values())}",
        tuple(columns),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        notices=(*methods_left_out(study, choices), *by_method(notices)),
        methods=tuple(method.subject for method in fits),
    )


@exhibit("revision-biases", Aspect.TOTALS | Aspect.SIGN, shows=other_estimates.LESS_BIASES)
def bias_table(study: Study, groupings: Sequence[Grouping], choices: Choices = DEFAULTS) -> Table:
    by_grouping, signed = (
        [biases_of(study, grouping, choices) for grouping in groupings],
        convention(study, choices.sign),
    )

    def column(key: str, header: str, parts: list[Floats], digits: int, source: str = "") -> Numbers:
        values = signed.factor * np.hstack(parts)
        return Numbers(key, header, values[0], digits, None if source == "ratio" else errors_of(study, source, values))

    columns: list[Text | Numbers] = [
        Text("group", "Group", stacked_labels(study, [biases.totals.domains for biases in by_grouping]))
    ]
    columns.append(column(REVISION.name, REVISION.label, [biases.totals.undercount for biases in by_grouping], 2))
    for source, header in SOURCES.items():
        known = source in by_grouping[0].sources
        absent = Text(source, header, ["absent"] * len(columns[0].values))
        columns.append(
            column(source, header, [biases.sources[source] for biases in by_grouping], 3, source) if known else absent
        )
    columns.append(column("target", "Target", [biases.target for biases in by_grouping], 2))
    if all(truths := [true_totals(study, grouping) for grouping in groupings]):
        columns.append(
            Numbers("truth", "Truth", signed.factor * np.hstack([truth.undercount[0] for truth in truths if truth]))
        )
    return Table(
        "The biases left in Revision II",
        f"In points of {signed.formula}, with jackknife standard errors. The target is Revision II less the biases "
        "(Mulry and ZuWallack 2002, Appendix A). All of the study's corrections are on."
        f"{rules_of(_revision(study, choices))}",
        tuple(columns),
        np.concatenate([support(study, grouping) for grouping in groupings]),
        notices=tuple(
            notice
            for biases in by_grouping
            for notice in (*biases.notices, *without_rule(totals_notices(biases.totals)))
        ),
        methods=(REVISION.subject,),
    )
