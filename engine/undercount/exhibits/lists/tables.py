"""The list models' estimates as tables."""

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits import other_estimates
from undercount.exhibits.lists import view as list_view
from undercount.exhibits.lists.figures import headline
from undercount.exhibits.lists.view import STUDY, USUAL, ListView, values
from undercount.exhibits.registry import exhibit
from undercount.lists.models import loglinear, triple
from undercount.lists.models.catalogue import ModelChoices
from undercount.lists.models.results import Estimate
from undercount.lists.survey.heterogeneity import bias_between_strata
from undercount.study.model import Study
from undercount.support.errors import listing, refuse
from undercount.support.messages import Subject, concerning, warnings_among
from undercount.totals.choices import DEFAULTS, Aspect, Choices

_NONE = "–"
_PROBABILITIES = {"p_first": "On first", "p_second": "On second", "p_recapture": "Recapture"}


@exhibit("list-estimate-table", Aspect.LEVEL, shows=other_estimates.LIST_MODEL)
def estimate_table(
    study: Study, view: ListView = STUDY, choices: ModelChoices = USUAL, analyst: Choices = DEFAULTS
) -> Table:
    data, estimates = view.data(study), headline(study, view, choices, analyst.level)
    columns = [
        _models(estimates),
        Text("assumption", "Assumption", [estimate.assumption for estimate in estimates]),
        *_sizes(estimates),
    ]
    title, caption = "Triple-system estimates", list_view.intervals_are(data, analyst.level)
    if len(data.lists) == 2:
        title = "Two-list models"
        columns += [
            Numbers(name.replace("_", "-"), header, values(estimates, name), 3, missing=_NONE)
            for name, header in _PROBABILITIES.items()
        ]
        caption += (
            " The last columns are capture probabilities. Under M_b, the second is for those not on the first list, "
            "and recapture is for those on it."
        ) + (f" M_h and M_th are stratified by {data.by}." if data.strata else "")
    else:
        caption += f" {list_view.key_to(data, letters=len(data.lists) == 3)}"
    table = Table(
        title if len(data.lists) < 4 else "The best log-linear models",
        caption,
        tuple(columns),
        view.support(study, len(estimates)),
        notices=list_view.notes(estimates),
        methods=list_view.families(estimates),
    )
    return view.labelled(study, table)


@exhibit("log-linear", Aspect.LEVEL, shows=other_estimates.LIST_MODEL)
def log_linear_table(
    study: Study, view: ListView = STUDY, choices: ModelChoices = USUAL, analyst: Choices = DEFAULTS
) -> Table:
    data = view.data(study)
    estimates = list_view.ranked(view.pooled(study, _log_linear(choices), analyst.level), choices.criterion)
    columns = [_models(estimates), *_sizes(estimates)]
    caption = f"Lists joined in a term interact: {list_view.key_to(data, letters=False)} "
    if data.pooled.scheme:
        caption += "Weighted totals have no Poisson likelihood, so there is no deviance, AIC or BIC. "
    else:
        measures = (("Deviance", "deviance", 2), ("d.f.", "df", 0), ("AIC", "aic", 1), ("BIC", "bic", 1))
        columns += [
            Numbers(name.replace("_", "-"), header, values(estimates, name), digits, missing=_NONE)
            for header, name, digits in measures
        ]
        caption += f"The lowest {choices.criterion.upper()} is first. A good fit does not prove the estimate right. "
    if len(data.lists) > loglinear.ALL_UP_TO and not choices.models:
        caption += "These are the best that a stepwise search met, with independence and all pairs. "
    if choices.set_aside:
        caption += f"Counted but not fitted: {', '.join(choices.set_aside)}. "
    if any(estimate.note for estimate in estimates):
        columns.append(Text("note", "Note", [estimate.note for estimate in estimates]))
    table = Table(
        "Hierarchical log-linear models",
        caption + list_view.intervals_are(data, analyst.level),
        tuple(columns),
        view.support(study, len(estimates)),
        notices=warnings_among(list_view.notes(estimates)),
        methods=list_view.families(estimates),
    )
    return view.labelled(study, table)


@exhibit("list-strata", Aspect.LEVEL, shows=other_estimates.LIST_MODEL)
def strata_table(
    study: Study, view: ListView, model: str, choices: ModelChoices = USUAL, analyst: Choices = DEFAULTS
) -> Table:
    """One model in each stratum, the sum, and the same model on the pooled counts."""
    data = view.data(study)
    if not data.strata:
        raise refuse("These counts have no strata.", "Choose a column to stratify by.")
    own = ModelChoices(None, choices.theta, choices.interaction)
    if model.startswith("["):
        own = ModelChoices(models=(model,), set_aside=choices.set_aside)
    elif len(data.lists) == 3:
        own = ModelChoices(triple.FAMILY, interaction=choices.interaction)
    pooled = view.pooled(study, own, analyst.level)
    if model not in (names := [estimate.model for estimate in pooled]):
        raise refuse(f"There is no model called {model!r}.", f"Use one of: {listing(names, 10, '; ')}.")
    split, place = view.stratified(study, own, analyst.level), names.index(model)
    estimates = [split.sums[place], pooled[place], *(part[place] for part in split.strata.values())]
    total = "Sum of strata" + (f" ({estimates[0].model})" if estimates[0].model != model else "")
    columns = (
        Text("stratum", "Stratum", [total, "Pooled", *split.strata]),
        Numbers("seen", "Seen", values(estimates, "observed"), 0),
    )
    finding = ""
    if model == "M_t" and not data.pooled.scheme and np.isfinite(bias := bias_between_strata(data)):
        finding = f"Pooling these strata gives a correlation bias of {fixed(bias, 0)}."
    table = Table(
        f"{model} by {study.label(data.by) if view.counts is None else data.by}",
        list_view.intervals_are(data, analyst.level),
        (
            *columns,
            *_sizes(estimates),
            *(
                [Text("note", "Note", [estimate.note for estimate in estimates])]
                if any(estimate.note for estimate in estimates)
                else []
            ),
        ),
        np.array([data.pooled.support] * 2 + [stratum.support for stratum in data.strata.values()]),
        finding=finding,
        notices=warnings_among(list_view.notes(estimates)),
        methods=(Subject(model, model),),
    )
    return view.labelled(study, table)


@exhibit("list-odds", Aspect.LEVEL)
def odds_table(study: Study, view: ListView, analyst: Choices = DEFAULTS) -> Table:
    data = view.data(study)
    if len(data.lists) != 3:
        raise refuse("The odds ratio needs three lists.", "Choose three.")
    groups = [("All", data.pooled), *data.strata.items()]
    odds = [triple.odds_within(overlaps, analyst.level) for _, overlaps in groups]
    ratio, se, lower, upper = np.array([(own.ratio, own.se, own.lower, own.upper) for own in odds]).T
    notices = [
        notice
        for (name, _), own in zip(groups, odds, strict=True)
        for notice in concerning(Subject(name, name), own.messages)
    ]
    table = Table(
        "Are the first two lists independent?",
        f"The odds ratio of {data.lists[0]} by {data.lists[1]} among those on {data.lists[2]}, where even those whom "
        f"both missed are seen. It is 1 under independence; a star marks a {list_view.confidence(analyst.level)} "
        f"interval "
        "that leaves 1 out.",
        (
            Text("group", "Group", [name for name, _ in groups]),
            Numbers("odds-ratio", "Odds ratio (s.e.)", ratio, 2, se, (lower > 1) | (upper < 1)),
            Numbers("lower", "Lower", lower, missing=_NONE),
            Numbers("upper", "Upper", upper, missing=_NONE),
        ),
        np.array([overlaps.support for _, overlaps in groups]),
        notices=tuple(notices),
    )
    return view.labelled(study, table)


def _log_linear(choices: ModelChoices) -> ModelChoices:
    return ModelChoices(
        loglinear.FAMILY, criterion=choices.criterion, models=choices.models, set_aside=choices.set_aside
    )


def _models(estimates: list[Estimate]) -> Text:
    return Text("model", "Model", [estimate.model for estimate in estimates])


def _sizes(estimates: list[Estimate]) -> list[Text | Numbers]:
    digits = 1 if max(estimate.observed for estimate in estimates) < 5000 else 0
    return [
        Numbers("estimate", "Estimate (s.e.)", values(estimates, "estimate"), digits, values(estimates, "se")),
        Numbers("lower", "Lower", values(estimates, "lower"), digits, missing=_NONE),
        Numbers("upper", "Upper", values(estimates, "upper"), digits, missing=_NONE),
    ]
