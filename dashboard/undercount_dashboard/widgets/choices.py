"""The analyst's choices on a page. Each is held in the address under its own name, and carries across pages."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import streamlit as st

from undercount.face.estimates import (
    DEFAULTS,
    LISTS,
    OFFERS,
    REVISION,
    Aspect,
    Choices,
    Fit,
    bearing_on,
    method_named,
    offered,
    usable_fits,
)
from undercount.face.studies import Study
from undercount_dashboard import state
from undercount_dashboard.widgets import controls, show, tuning

_POINTS = (0.0, 100.0)
_LEVELS = (0.01, 50.0)  # in percent


def opening(study: Study) -> Choices:
    """What pages open on."""
    return replace(
        DEFAULTS, methods=tuple(method.name for method in offered(study)), sign=study.spec.sign, margins=True
    )


def current(study: Study, usual: Choices | None = None) -> Choices:
    """The view's choices. One that it does not make, or that this study cannot take, is as in `usual`."""
    made: dict[str, Any] = {"smoothing": tuning.saved(study).smoothing(study)}
    usual = usual or opening(study)
    for name, offer in OFFERS.items():
        saved = state.get(name)
        if saved is not None and isinstance(getattr(usual, name), bool):
            made[name] = saved == ["yes"]
        elif isinstance(getattr(usual, name), float) and name != "level":
            made[name] = controls.saved_number(name, getattr(usual, name), *_POINTS)
        elif saved is not None and offer.options:
            known = tuple(value for value in saved if value in offer.options(study))
            if known or name == "corrections":
                made[name] = known if name in LISTS else known[0]
    return replace(usual, **made, level=controls.saved_number("level", 100 * usual.level, *_LEVELS) / 100)


def comparing(study: Study) -> Choices:
    """For a page of several methods. Any that the study's settings rule out is explained here."""
    choices = current(study)
    show.faults(usable_fits(study, choices)[1])
    return choices


def one_method(study: Study, default: str | None = None, but: Collection[str] = (), label: str = "") -> Choices:
    """Draws the control for the method."""
    choices, offer = comparing(study), OFFERS["method"]
    usable = usable_fits(study, replace(choices, methods=opening(study).methods))[0] or offered(study)
    options = {method.name: method.label for method in usable if method.name not in but}
    name = controls.one("method", label or offer.label, options, offer.help, default if default in options else None)
    return Fit(study, choices).by(method_named(name)).choices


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
        usual = REVISION.corrections(study) if usual is None else usual
        controls.several(name, offer.label, options, offer.help, usual, buttons=True)
    elif options:
        controls.one(name, offer.label, options, offer.help, usual)


def others(study: Study, aspects: Aspect, but: Collection[str] = ()) -> None:
    """A button that opens every other choice that bears on the page, and says how many have been changed."""
    names = [name for name in bearing_on(aspects) if name not in (*but, "method", "smoothing")]
    names = [name for name in names if OFFERS[name].applies(study)]
    changed = sum(state.get(name) is not None for name in names)
    with st.popover(f"Settings ({changed} changed)" if changed else "Settings"):
        for name in names:
            control(study, name)
