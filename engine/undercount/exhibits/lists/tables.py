"""The list models' estimates as tables."""

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.lists import view as list_view
from undercount.exhibits.lists.figures import headline
from undercount.exhibits.lists.view import STUDY, USUAL, ListView, values
from undercount.exhibits.registry import exhibit
from undercount.lists.models import loglinear, triple
from undercount.lists.models.catalogue import Choices
from undercount.lists.models.results import Estimate
from undercount.lists.survey.heterogeneity import bias_between_strata
from undercount.study.model import Study
from undercount.support.errors import listing, refuse

_NONE = "–"
_PROBABILITIES = {"p_first": "On first", "p_second": "On second", "p_recapture": "Recapture"}


@exhibit("list-estimate-table")
def estimate_table(study: Study, view: ListView = STUDY, choices: Choices = USUAL, level: float = 0.05) -> Table:
    data, found = view.data(study), headline(study, view, choices, level)
    columns = [_models(found), Text("Assumption", [at.assumption for at in found]), *_sizes(found)]
    title, caption = "Triple-system estimates", list_view.intervals_are(data, level)
    if len(data.lists) == 2:
        title = "Two-list models"
        columns += [Numbers(header, values(found, name), 3, missing=_NONE) for name, header in _PROBABILITIES.items()]
        caption += (
            " The last columns are capture probabilities. Under M_b, the second is for those not on the first list, "
            "and recapture is for those on it."
        ) + f" M_h and M_th are stratified by {data.by}." * bool(data.strata)
    else:
        caption += f" {list_view.key_to(data, letters=len(data.lists) == 3)}"
    table = Table(
        title if len(data.lists) < 4 else "The best log-linear models",
        caption,
        tuple(columns),
        view.support(study, len(found)),
        notices=list_view.notes(found),
        methods=list_view.families(found),
    )
    return view.labelled(table)


@exhibit("log-linear")
def log_linear_table(study: Study, view: ListView = STUDY, choices: Choices = USUAL, level: float = 0.05) -> Table:
    data = view.data(study)
    found = list_view.ranked(view.pooled(study, _log_linear(choices), level), choices.criterion)
    columns = [_models(found), *_sizes(found)]
    caption = f"Lists joined in a term interact: {list_view.key_to(data, letters=False)} "
    if data.pooled.scheme:
        caption += "Weighted totals have no Poisson likelihood, so there is no deviance, AIC or BIC. "
    else:
        measures = (("Deviance", "deviance", 2), ("d.f.", "df", 0), ("AIC", "aic", 1), ("BIC", "bic", 1))
        columns += [Numbers(header, values(found, name), digits, missing=_NONE) for header, name, digits in measures]
        caption += f"The lowest {choices.criterion.upper()} is first. A good fit does not prove the estimate right. "
    if len(data.lists) > loglinear.ALL_UP_TO and not choices.models:
        caption += "These are the best that a stepwise search met, with independence and all pairs. "
    if choices.set_aside:
        caption += f"Counted but not fitted: {', '.join(choices.set_aside)}. "
    if any(at.note for at in found):
        columns.append(Text("Note", [at.note for at in found]))
    table = Table(
        "Hierarchical log-linear models",
        caption + list_view.intervals_are(data, level),
        tuple(columns),
        view.support(study, len(found)),
        methods=list_view.families(found),
    )
    return view.labelled(table)


@exhibit("list-strata")
def strata_table(study: Study, view: ListView, model: str, choices: Choices = USUAL, level: float = 0.05) -> Table:
    """One model in each stratum, the sum, and the same model on the pooled counts."""
    data = view.data(study)
    if not data.strata:
        raise refuse("These counts have no strata.", "Choose a column to stratify by.")
    own = Choices(None, choices.theta, choices.interaction)
    if model.startswith("["):
        own = Choices(models=(model,), set_aside=choices.set_aside)
    elif len(data.lists) == 3:
        own = Choices(triple.FAMILY, interaction=choices.interaction)
    pooled = view.pooled(study, own, level)
    if model not in (names := [at.model for at in pooled]):
        raise refuse(f"There is no model called {model!r}.", f"Use one of: {listing(names, 10, '; ')}.")
    split, place = view.stratified(study, own, level), names.index(model)
    found = [split.sums[place], pooled[place], *(part[place] for part in split.strata.values())]
    total = "Sum of strata" + f" ({found[0].model})" * (found[0].model != model)
    columns = (Text("Stratum", [total, "Pooled", *split.strata]), Numbers("Seen", values(found, "observed"), 0))
    finding = ""
    if model == "M_t" and not data.pooled.scheme and np.isfinite(bias := bias_between_strata(data)):
        finding = f"Pooling these strata gives a correlation bias of {fixed(bias, 0)}."
    table = Table(
        f"{model} by {study.label(data.by) if view.counts is None else data.by}",
        list_view.intervals_are(data, level),
        (*columns, *_sizes(found), *[Text("Note", [at.note for at in found])] * any(at.note for at in found)),
        np.array([data.pooled.support] * 2 + [at.support for at in data.strata.values()]),
        finding=finding,
        methods=(model,),
    )
    return view.labelled(table)


@exhibit("list-odds")
def odds_table(study: Study, view: ListView, level: float = 0.05) -> Table:
    data = view.data(study)
    if len(data.lists) != 3:
        raise refuse("The odds ratio needs three lists.", "Choose three.")
    groups = [("All", data.pooled), *data.strata.items()]
    found = [triple.odds_within(at, level) for _, at in groups]
    ratio, se, lower, upper = np.array([(at.ratio, at.se, at.lower, at.upper) for at in found]).T
    failed: dict[str, list[str]] = {}
    for (name, _), at in zip(groups, found, strict=True):
        failed.setdefault(at.note, []).append(name)
    table = Table(
        "Are the first two lists independent?",
        f"The odds ratio of {data.lists[0]} by {data.lists[1]} among those on {data.lists[2]}, where even those whom "
        f"both missed are seen. It is 1 under independence; a star marks a {list_view.confidence(level)} interval "
        "that leaves 1 out.",
        (
            Text("Group", [name for name, _ in groups]),
            Numbers("Odds ratio (s.e.)", ratio, 2, se, (lower > 1) | (upper < 1)),
            Numbers("Lower", lower, missing=_NONE),
            Numbers("Upper", upper, missing=_NONE),
        ),
        np.array([at.support for _, at in groups]),
        notices=tuple(f"{listing(names, 5, '; ')}: {note}" for note, names in failed.items() if note),
    )
    return view.labelled(table)


def _log_linear(choices: Choices) -> Choices:
    return Choices(loglinear.FAMILY, criterion=choices.criterion, models=choices.models, set_aside=choices.set_aside)


def _models(found: list[Estimate]) -> Text:
    return Text("Model", [at.model for at in found])


def _sizes(found: list[Estimate]) -> list[Text | Numbers]:
    digits = 1 if max(at.observed for at in found) < 5000 else 0
    return [
        Numbers("Estimate (s.e.)", values(found, "estimate"), digits, values(found, "se")),
        Numbers("Lower", values(found, "lower"), digits, missing=_NONE),
        Numbers("Upper", values(found, "upper"), digits, missing=_NONE),
    ]
