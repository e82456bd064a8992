"""The list models as DataFrames: what the Python calls return and the command prints."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from undercount.lists.histories import from_frame, read_histories
from undercount.lists.models import catalogue as models
from undercount.lists.models.results import FIT, Estimate, check_level
from undercount.lists.models.triple import odds_within
from undercount.lists.overlaps import Counts, ListData, tabulated, typed
from undercount.lists.survey.decomposition import CELLS, study_decomposition
from undercount.lists.survey.heterogeneity import bias_between_strata, explained_bias
from undercount.lists.survey.sampling import study_areas, study_petersen
from undercount.lists.survey.surveyed import study_lists
from undercount.rates.local.bandwidths import Setting
from undercount.study.model import Study
from undercount.support.errors import refuse
from undercount.support.messages import Audience, Listing, Message, note, warning, warnings_among
from undercount.totals.groups.domains import Grouping
from undercount.totals.results import frames
from undercount.totals.results.fit import fit

Source = Study | pd.DataFrame | Mapping[str, float] | Counts | str | os.PathLike[str]
Names = str | Sequence[str] | None

RATIOS = tuple(2 ** (step / 8) for step in range(-16, 17))
STUDY_LISTS = ("census", "survey", "administrative")
_COLUMNS = ("model", "observed", "estimate", "se", "lower", "upper")
_FACTS = ("p_first", "p_second", "p_recapture", *FIT)


def estimates(
    source: Source,
    lists: Names = None,
    by: Names = None,
    *,
    family: str | None = None,
    theta: float | None = None,
    interaction: float = 1.0,
    model: Names = None,
    set_aside: Names = None,
    criterion: str = "aic",
    level: float = 0.05,
) -> pd.DataFrame:
    """A row a model. With `by`, a row a stratum and model, and then their sums.

    `source` is a study, a file or DataFrame of capture histories, or counts such as `{"11": 40, "10": 60, "01": 20}`.
    """
    data = load(source, lists, by)
    choices = models.ModelChoices(family, theta, interaction, criterion, _names(model), _names(set_aside))
    if not data.by:
        return _frame({}, models.pooled(data, choices, level), data.notices)
    by_stratum = models.stratified(data, choices, level)
    rows = [(name, "stratum", estimate) for name, part in by_stratum.strata.items() for estimate in part]
    rows += [("Total", "sum", estimate) for estimate in by_stratum.sums]
    notices = list(data.notices)
    if len(data.lists) == 2 and not data.pooled.scheme and np.isfinite(bias := bias_between_strata(data)):
        notices.append(
            note(
                "bias-of-pooling",
                "Pooling these strata would give M_t a correlation bias of {bias:z,.1f}.",
                audience=Audience.READER,
                bias=bias,
            )
        )
    keys = {data.by: [name for name, _, _ in rows]}
    return _frame(keys, [estimate for _, _, estimate in rows], notices, scope=[scope for _, scope, _ in rows])


def sensitivity(
    source: Source, lists: Names = None, ratios: Sequence[float] = RATIOS, *, level: float = 0.05
) -> pd.DataFrame:
    """The estimate against θ for two lists, or against the three-way interaction for three."""
    data = load(source, lists, None)
    by_ratio = models.sensitivity_of(data.pooled, list(ratios), level)
    return _frame({"theta" if len(data.lists) == 2 else "interaction": list(ratios)}, by_ratio, data.notices)


def odds_ratio(source: Source, lists: Names = None, by: Names = None, *, level: float = 0.05) -> pd.DataFrame:
    """The odds ratio of the first two lists among those on the third."""
    check_level(level)
    data = load(source, lists, by)
    if len(data.lists) != 3:
        raise refuse(f"The odds ratio needs three lists, not {len(data.lists)}.", "Name three, the register last.")
    groups = data.strata if data.by else {"all": data.pooled}
    odds = {name: odds_within(overlaps, level) for name, overlaps in groups.items()}
    columns = {"odds_ratio": "ratio", "se": "se", "lower": "lower", "upper": "upper", "note": "note"}
    results = {column: [getattr(row, name) for row in odds.values()] for column, name in columns.items()}
    failed = [name for name, row in odds.items() if warnings_among(row.messages)]
    keys = {data.by: list(data.strata)} if data.by else {}
    return frames.frame(keys, results, [*data.notices, *_blank_row_warnings(failed)])


def petersen_variance(study: Study, by: Names = None) -> pd.DataFrame:
    """The pooled dual-system estimate with Wolter's variances and biases; with `by`, each small area's."""
    if by:
        areas = study_areas(study, Grouping.of(by))
        results = {name: getattr(areas, name) for name in ("estimate", "design_variance", "total_variance")}
        keys = frames.key_columns(areas.domains.axes, areas.domains.codes)
        return frames.frame(keys, results | {"se": np.sqrt(areas.total_variance)}, areas.notices)
    pooled = study_petersen(study)
    names = ("estimate", "fraction", "design_variance", "complete_variance", "model_variance", "total_variance")
    columns = {name: [float(getattr(pooled, name))] for name in (*names, "bias", "design_bias")}
    return frames.frame({}, columns, pooled.notices)


def variance_decomposition(study: Study) -> pd.DataFrame:
    """Wolter's (3.3): the variance of the survey's weighted cells, as sampling and simple response variance."""
    parts = study_decomposition(study)
    names = ("estimate", "sampling_variance", "response_variance", "total_variance")
    return frames.frame({"cell": list(CELLS)}, {name: getattr(parts, name) for name in names})


def correlation_bias(study: Study, *, h: Setting = None, lam: Setting = None, **choices: Any) -> pd.DataFrame:
    """The pooled estimate against the post-stratified and the local one, with paired errors."""
    explained = explained_bias(study, fit(study, h=h, lam=lam, **choices).choices)
    return frames.frame({"method": list(explained.methods)}, explained.columns, explained.notices)


def load(source: Source, lists: Names, by: Names) -> ListData:
    names = tuple(name.strip() for name in lists.split(",")) if isinstance(lists, str) else _names(lists)
    strata = _names(by)
    if isinstance(source, Study):
        if names and names not in (STUDY_LISTS, STUDY_LISTS[:2]):
            raise refuse(
                f"A study has no lists called {','.join(names)}.", "Use census,survey or census,survey,administrative."
            )
        return study_lists(source, len(names) or (3 if source.spec.administrative else 2), strata)
    if isinstance(source, pd.DataFrame):
        return tabulated(from_frame(source, names, strata))
    if isinstance(source, str | os.PathLike):
        return tabulated(read_histories(Path(source), names, strata))
    counts = source if isinstance(source, Counts) else typed(source, names)
    if strata and ", ".join(strata) != counts.by:
        raise refuse("These counts have no strata.", "Give a file of capture histories with a column to stratify by.")
    return tabulated(counts.only(names) if names else counts)


def _names(given: Names) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _frame(keys: Mapping[str, Any], estimates: list[Estimate], notices: Sequence[Message], **more: Any) -> pd.DataFrame:
    results = {name: [getattr(estimate, name) for estimate in estimates] for name in _COLUMNS} | more
    facts = _FACTS[:3] if estimates and estimates[0].family == models.FAMILIES[0] else _FACTS[3:]
    results |= {name: [estimate.facts.get(name, np.nan) for estimate in estimates] for name in facts}
    results |= {
        name: [getattr(estimate, name) for estimate in estimates]
        for name in ("family", "interval", "assumption", "note")
    }
    failed = [estimate.model for estimate in estimates if warnings_among(estimate.messages)]
    return frames.frame(keys, results, [*notices, *_blank_row_warnings(failed)])


def _blank_row_warnings(names: Sequence[str]) -> list[Message]:
    """One warning for all the rows that are not estimable, if any is. Each row's own `note` says why."""
    if not names:
        return []
    return [
        warning(
            "list-rows-not-estimable",
            "Not estimable: {rows:# row is|# rows are} left blank ({names}).",
            audience=Audience.READER,
            rows=len(names),
            names=Listing(dict.fromkeys(names), 5, "; "),
        )
    ]
