"""The analyst's choices on a page. Each is held in the address under its own name, and carries across pages."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import streamlit as st

from undercount.face.estimates import (
    LISTS,
    MULTILEVEL,
    OFFERS,
    REVISION,
    Aspect,
    Choices,
    distinct,
    method_named,
    offered_for,
    official,
    usable_fits,
)
from undercount.face.studies import Study
from undercount_dashboard import state
from undercount_dashboard.widgets import controls, show, tuning

_POINTS = (0.0, 100.0)
_LEVELS = (0.01, 50.0)  # in percent


def opening(study: Study) -> Choices:
    """What every page opens on: the official estimate."""
    choices = official(study).choices
    return replace(choices, sign=choices.sign or study.spec.sign)


def current(study: Study) -> Choices:
    """The view's choices. One that it does not make, or that this study cannot take, is the official one."""
    made: dict[str, Any] = {"smoothing": tuning.saved(study).smoothing(study)}
    usual = opening(study)
    for name, offer in OFFERS.items():
        saved = None if offer.internal else state.get(name)
        if saved is not None and isinstance(getattr(usual, name), bool):
            made[name] = saved == ["yes"]
        elif isinstance(getattr(usual, name), float) and name != "level":
            made[name] = controls.saved_number(name, getattr(usual, name), *_POINTS)
        elif saved is not None and offer.options:
            known = tuple(value for value in saved if value in offer.options(study))
            if known or name == "corrections":
                made[name] = known if name in LISTS else known[0]
    chosen = replace(usual, **made, level=controls.saved_number("level", 100 * usual.level, *_LEVELS) / 100)
    if "methods" not in made:  # a link may lead with a method that is not otherwise compared
        chosen = replace(chosen, methods=tuple(dict.fromkeys([*(usual.methods or ()), chosen.method])))
    return chosen


def forget() -> None:
    """Go back to the official estimate. How it is shown, such as its sign, stays as it is."""
    for name in OFFERS.keys() - {"methods", "sign"}:
        state.put(name, None)
    state.replace("bw.", {})


def comparing(study: Study) -> Choices:
    """For a page of several methods. Any that the study's settings rule out is explained here."""
    choices = current(study)
    show.faults(usable_fits(study, choices)[1])
    return choices


def one_method(study: Study, but: Collection[str] = ()) -> Choices:
    """Draws the control for the method. If the chosen one is among `but`, the section shows the multilevel model."""
    choices, offer = comparing(study), OFFERS["method"]
    names = tuple(dict.fromkeys([*(method.name for method in distinct(study)), choices.method]))
    usable = [method.name for method in usable_fits(study, replace(choices, methods=names))[0]]
    options = {name: method_named(name).label for name in names if name in (*usable, choices.method)}
    options = {name: label for name, label in options.items() if name not in but}
    default = next(name for name in (opening(study).method, MULTILEVEL.name, *options) if name in options)
    return replace(choices, method=controls.one("method", offer.label, options, offer.help, default))


def control(study: Study, name: str) -> None:
    offer, usual = OFFERS[name], getattr(opening(study), name)
    options = offer.options(study) if offer.options else {}
    if name == "level":
        controls.number(name, f"{offer.label} (%)", offer.help, 100 * usual, *_LEVELS, step=1.0)
    elif isinstance(usual, float):
        controls.number(name, offer.label, offer.help, usual, *_POINTS, step=0.1)
    elif isinstance(usual, bool):
        controls.switch(name, offer.label, offer.help, usual)
    elif options and name in LISTS:
        if name == "methods":
            shown = {*(method.name for method in distinct(study)), *(current(study).methods or ())}
            options, usual = {key: label for key, label in options.items() if key in shown}, current(study).methods
        elif REVISION not in distinct(study) and not method_named(current(study).method).revises:
            options = {key: label for key, label in options.items() if MULTILEVEL.can_make(key)}
        if options:
            controls.several(name, offer.label, options, offer.help, usual, buttons=True)
    elif options:
        controls.one(name, offer.label, options, offer.help, usual)


def others(study: Study, aspects: Aspect, but: Collection[str] = ()) -> None:
    """A button that opens every other choice that bears on the page, and says how many have been changed."""
    names = [name for name in offered_for(aspects) if name not in (*but, "method", "smoothing")]
    names = [name for name in names if OFFERS[name].applies(study)]
    changed = sum(state.get(name) is not None for name in names)
    with st.popover(f"Settings ({changed} changed)" if changed else "Settings"):
        for name in names:
            control(study, name)
