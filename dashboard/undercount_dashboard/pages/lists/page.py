"""Two lists and more: how much the estimate rests on the lists being independent."""

import re

import streamlit as st

from undercount.exhibits.lists import figures as list_figures
from undercount.exhibits.lists import petersen
from undercount.exhibits.lists import tables as list_tables
from undercount.exhibits.lists.bridge import bridge_table
from undercount.exhibits.lists.view import ListView
from undercount.face.estimates import Choices
from undercount.face.lists import ESTIMATORS, ModelChoices, lacks_scale, lacks_third_list, loglinear
from undercount.face.studies import Study, UndercountError
from undercount_dashboard.pages.lists import sources as list_sources
from undercount_dashboard.widgets import choices, controls, show, tuning

FORMULAS = r"""\begin{aligned}
&M_0: \hat N = \frac{(x_{1+} + x_{+1})^2}{4 x_{11}} \qquad
M_b: \hat N = \frac{x_{1+}^2}{x_{1+} - x_{21}} \qquad
M_t: \hat N = \frac{x_{1+} x_{+1}}{x_{11}} \qquad
M_{tb}: \hat x_{22} = \theta\, \frac{x_{12} x_{21}}{x_{11}} \\[1ex]
&\text{Estimator 7}: \hat N_{000} = k\, \frac{N_{111} N_{001} N_{100} N_{010}}{N_{011} N_{101} N_{110}}
\end{aligned}"""


def page(study: Study) -> None:
    if (view := list_sources.chosen(study)) is None:
        return
    data, chosen = view.data(study), choices.current(study)
    lists = len(data.lists)
    if view.counts:
        show.line(f"These counts are not the study's: {view.counts.source}.")
    else:
        _bridge(study, chosen)
    left, right = st.columns([2, 3], gap="medium")
    with left:
        show.figure(study, list_figures.overlap_figure(study, view, bars=True))
    closed = ModelChoices()
    if lists < 4:
        summary = st.container()
        with st.container():
            ratio = _sensitivity(study, view, lists, chosen)
        closed = ModelChoices(theta=ratio) if lists == 2 else ModelChoices(interaction=ratio)
        with summary:
            show.table(study, list_tables.estimate_table(study, view, closed, chosen))
    fitted = _log_linear_choices(lists, weighted=data.pooled.scheme is not None) if lists > 2 else ModelChoices()
    with right:
        show.figure(study, list_figures.estimate_figure(study, view, closed if lists < 4 else fitted, chosen))
    if lists > 2:
        show.table(study, list_tables.log_linear_table(study, view, fitted, chosen))
    if data.strata:
        _strata(study, view, closed, fitted, chosen)
    if view.counts is None:
        _of_study(study, chosen)
    with st.expander("Formulas"):
        st.latex(FORMULAS)
        st.markdown(
            "$x_{11}$ is on both lists, $x_{12}$ on the first alone, $x_{21}$ on the second alone and $x_{22}$ on "
            "neither. $N_{101}$ is on the first and third alone, and $k$ is the three-way interaction."
        )


def _bridge(study: Study, chosen: Choices) -> None:
    try:
        show.table(study, bridge_table(study, chosen), with_notices=False)
    except UndercountError as error:  # the list models may still have an estimate
        show.notices(error.faults)


def _sensitivity(study: Study, view: ListView, lists: int, chosen: Choices) -> float:
    left, right = st.columns([3, 2], gap="medium")
    with right:
        if lists == 2:
            ratio = _ratio("lists.theta", "Cross-product ratio θ", "Sets $M_{tb}$. At 1 the lists are independent.")
            if view.counts is None and (lacking := lacks_third_list(study)):
                show.line(f"Two lists cannot tell θ. A third can test it: the study would need {lacking}.")
        else:
            help = "Sets estimator 7: the odds ratio of the first two lists off the third, over that on it."
            ratio = _ratio("lists.interaction", "Three-way interaction", help)
            show.table(study, list_tables.odds_table(study, view, chosen))
    with left:
        show.figure(study, list_figures.sensitivity_figure(study, view, ratio, chosen))
    return ratio


def _ratio(name: str, label: str, help: str) -> float:
    return controls.number(name, label, help, 1.0, 1e-3, 1e3, step=0.1)


def _log_linear_choices(lists: int, weighted: bool) -> ModelChoices:
    if weighted:
        return ModelChoices(loglinear.FAMILY)
    first, second, third = st.columns(3)
    with first:
        options = {name: name.upper() for name in loglinear.CRITERIA}
        help = "BIC charges more for each term. Past four lists this also guides the search."
        criterion = controls.one("lists.criterion", "Rank log-linear models by", options, help, buttons=True)
    with second:
        help = "Such as 12,3 for the first two lists interacting. Put a semicolon between models; empty for the usual."
        named = controls.text(f"lists.models.{lists}", "Only these models", help, "")
    with third:
        help = f"Such as {'1' * lists}. Those with it are counted, but have no say in the fit."
        aside = controls.text(f"lists.aside.{lists}", "Histories to set aside", help, "")
    models = tuple(model.strip() for model in named.split(";") if model.strip())
    return ModelChoices(loglinear.FAMILY, None, 1.0, criterion, models, tuple(re.findall(r"[^\s,;]+", aside)))


def _strata(study: Study, view: ListView, closed: ModelChoices, fitted: ModelChoices, chosen: Choices) -> None:
    lists = len(view.data(study).lists)
    names = {model: model for model in list_figures.strata_models(study, view, closed, fitted, chosen.level)}
    with st.columns(2)[0]:
        help, usual = "Fitted in each stratum alone.", {2: "M_t", 3: ESTIMATORS[6].model}.get(lists)
        model = controls.one("lists.model", "Model for the strata", names, help, usual, buttons=lists == 2)
    show.table(study, list_tables.strata_table(study, view, model, fitted if model[0] == "[" else closed, chosen))


def _of_study(study: Study, chosen: Choices) -> None:
    with show.fold("How much correlation bias the covariates explain", "correlation-bias") as is_open:
        if is_open:
            tuning.reminder(study)
            show.table(study, petersen.bias_table(study, chosen))
    with show.fold("Variance and bias under cluster sampling", "petersen") as is_open:
        if is_open:
            show.table(study, petersen.variance_table(study))
            if not lacks_scale(study):
                show.table(study, petersen.decomposition_table(study))
            if areas := {name: study.label(name) for name in (*study.spec.census.areas, *study.spec.categorical)}:
                with st.columns(3)[0]:
                    area = controls.one("lists.area", "Small areas", areas, "Any areas, or a categorical covariate.")
                show.table(study, petersen.area_table(study, area))
