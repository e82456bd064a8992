"""The bandwidths in the view, and the panel that sets them.

In the address a bandwidth is `bw.SAMPLES.KIND.NAME`, as in `bw.pe.lambda.race=0.99`; a pinned one starts with `pin.`.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from undercount.drawing.plotly_figure import numbers
from undercount.exhibits.curves import sliders, sweeps
from undercount.exhibits.curves.rate_curves import note_opening
from undercount.exhibits.curves.sliders import Key, Kind, Slider, Tuning
from undercount.exhibits.curves.view import CurveView
from undercount.face.estimates import CROSS_VALIDATED, Fit, Smoothings, declared_smoothing, factors_of
from undercount.face.studies import SAMPLE_NAMES, Study, finished, note, progress
from undercount_dashboard import state
from undercount_dashboard.widgets import components, controls, show

_DRAWING = 0.2  # seconds left to the browser, which shares the machine's cores, to draw the exact curves
_LABELS = {"h": "h for {}", "times": "Scale h for {}", "lambda": "λ for {}"}
_HELP = {
    "h": "Half the window's width, the same in every cell. Larger is smoother.",
    "times": "Multiplies each cell's cross-validated h. Larger is smoother.",
    "lambda": "1 borrows nothing from the other levels. Smaller borrows more, and the left end pools them.",
}
_H_MODES = {"multiple": "Each cell's own h", "one": "One h for all"}
_RESCALE = (
    "Takes out most of local P-S's smoothing bias, so that its bands and intervals cover nearly as often as they "
    "claim. They get wider. It holds on every page, and is not in the paper. The scores are from before rescaling."
)


def saved(study: Study, prefix: str = "bw.") -> Tuning:
    """The tuning in the view. What a link asks for and this study cannot take is named and dropped."""
    values: dict[Key, float] = {}
    known = {f"{which}.{kind}.{name}": key for key in _limits(study) for which, kind, name in [key]}
    for name in [name for name in state.view() if name.startswith(prefix) and name.count(".") > 2]:
        samples, rest = name.removeprefix(prefix).split(".", 1)
        keys = [known[parameter] for letter in samples if (parameter := f"{letter}.{rest}") in known]
        if keys and (value := _within(study, keys[0], state.first(name))) is not None:
            values |= dict.fromkeys(keys, value)
        else:
            unused = note(
                "link-bandwidth-unused",
                "The link's {name} = {value} is no bandwidth of this study, so it is not used.",
                name=name,
                value=state.first(name),
            )
            show.notices([unused])
            state.put(name, None)
    same = all(values.get(("p", *key[1:])) == values.get(("e", *key[1:])) for key in values if _shared(study, key))
    linked = same and state.first(f"{prefix}samples") != "separate"
    return Tuning(values, linked, state.first(f"{prefix}h") == "one", state.first(f"{prefix}rescale") == "yes")


def save(tuning: Tuning, prefix: str = "bw.") -> None:
    named = {"samples": "separate"} if not tuning.linked else {}
    named |= {"from": "official"} if state.first(f"{prefix}from") else {}
    named |= {"h": "one"} if tuning.one_h else {}
    named |= {"rescale": "yes"} if tuning.rescale else {}
    for (which, kind, name), value in tuning.values.items():
        both = tuning.values.get(("p", kind, name)) == tuning.values.get(("e", kind, name))
        named[f"{'pe' if both else which}.{kind}.{name}"] = repr(value)
    state.replace(prefix, named)


def start_from_official(study: Study) -> None:
    """Put the official bandwidths in a view that has none. A mark stays, so that resetting them is a choice too."""
    smoothing = declared_smoothing(study)
    if smoothing != CROSS_VALIDATED and not any(name.startswith("bw.") for name in state.view()):
        state.put("bw.from", ["official"])
        save(Tuning.of(study, smoothing))


def pinned(study: Study) -> Smoothings | None:
    return saved(study, "pin.").smoothing(study) if state.first("pinned") else None


def reminder(study: Study) -> None:
    """For pages without sliders: say so when local P-S has neither its cross-validated nor its official bandwidths."""
    tuning = saved(study)
    official = Tuning.of(study, declared_smoothing(study))
    if tuning.smoothing(study) not in (CROSS_VALIDATED, official.smoothing(study)):
        tuned = note(
            "bandwidths-set-by-hand",
            "Local P-S uses the bandwidths set on the curve pages: {bandwidths}.",
            bandwidths=tuning.summary(study),
        )
        with st.container(horizontal=True, vertical_alignment="center"):
            show.notices([tuned])
            st.button("Use cross-validated", on_click=save, args=(Tuning(),))


def panel(fit: Fit, view: CurveView) -> None:
    """`fit` is that of local P-S."""
    study = fit.surveyed("p")  # whose records the sliders smooth
    shown, tuning = view.samples(study), saved(study)
    with st.container(gap="xsmall"):
        if study.space.scales:
            help = "Scale the h that cross-validation chose for each cell, or give every cell the same h."
            controls.one("bw.h", "Bandwidth h", _H_MODES, help, buttons=True, labelled=False)
        data = {
            "chart": "curves",
            "sliders": [_described(fit, tuning, view, slider) for slider in sliders.sliders_for(study, tuning, shown)],
            "serial": st.session_state.get("serial", 0),
        }
        components.sliders(data, lambda sent: _moved(study, sent))
        if len(study.samples) > 1:
            st.session_state["linked"] = tuning.linked
            help = "Linked, each slider sets both samples. Linking copies this page's values to the other sample."
            st.toggle("Link P and E", key="linked", on_change=_link, args=(study, shown[0]), help=help)
        st.session_state["rescale"] = tuning.rescale
        st.toggle("Rescale to own rates", key="rescale", on_change=_rescale, help=_RESCALE)
        with st.container(horizontal=True, gap="xsmall"):
            st.button("Pin curve", on_click=_pin, args=(tuning,), help="Keep this curve while you try another.")
            if state.first("pinned"):
                st.button("Unpin", on_click=_pin, args=(None,))
            st.button("Reset", on_click=save, args=(Tuning(linked=tuning.linked),), help="All back to cross-validated.")
        if state.first("pinned"):
            show.line(f"Pinned: {saved(study, 'pin.').summary(study)}.")


def let_the_browser_draw() -> None:
    """After a move, hold back the rest of the page. The browser would lay it out before it drew the exact curves."""
    if st.session_state.pop("just moved", False):
        time.sleep(_DRAWING)


def send_sweeps(fit: Fit, view: CurveView) -> None:
    """Last on the page, so that the exact curves never wait for them. The bands take longest, and go last of all."""
    study = fit.surveyed("p")
    tuning = saved(study)
    every = sliders.sliders_for(study, tuning, view.samples(study))

    def send(slider: Slider, name: str, part: Any) -> None:
        key = sweeps.sweep_key(fit, tuning, view, slider)
        components.sweep(f"{every.index(slider)}-{name}", {"key": key, "name": name, "part": part})

    # Streamlit stops an outdated run when it reads the session's state, which frees the cores for the next move.
    # They are kept apart from the page's other results, so that `warming.refit` does not make them again.
    with st.container(key="sweeps"), progress.listening(lambda *_: st.session_state.get("serial")), finished.keeping():
        for slider in every:
            moved = sweeps.sweep(fit, tuning, view, slider)
            lines = {name: _rows(values) for name, values in moved.lines.items()}
            opening = note_opening(fit.study, fit.choices)
            send(slider, "moved", {"lines": lines, "undercounts": _rows(moved.undercounts), "opening": opening})
        for slider in every:
            excess = sweeps.scores(fit, tuning, slider)
            send(slider, "scores", {which.upper(): numbers(values) for which, values in excess.items()})
        for slider in every if view.bands else []:
            margins = sweeps.sampling_margins(fit, tuning, view, slider)
            send(slider, "margins", {name: _rows(values) for name, values in margins.items()})


def _rows(values: Any) -> list[list[float | None]]:
    return [numbers(row) for row in np.round(values, 6)]


def _described(fit: Fit, tuning: Tuning, view: CurveView, slider: Slider) -> dict[str, Any]:
    study = fit.surveyed("p")
    low, high = _limits(study)[slider.keys[0]]
    described = {
        "id": ".".join(["".join(slider.samples), slider.kind, slider.name]),
        "kind": slider.kind,
        "label": _LABELS[slider.kind].format(study.label(slider.name)),
        "help": _HELP[slider.kind],
        "group": "" if tuning.linked or len(view.samples(study)) == 1 else SAMPLE_NAMES[slider.samples[0]],
        "stops": slider.stops.tolist(),
        "marks": [(which.upper(), value) for which, value in slider.marks.items()],
        "value": slider.value,
        "limits": (low, high),
        "sweep": sweeps.sweep_key(fit, tuning, view, slider),
    }
    if slider.kind != "lambda":
        windows = sliders.windows(study, view, slider)
        described |= {
            "windows": {which.upper(): h if slider.kind == "times" else 1 for which, h in windows.items()},
            "span": next(scale.span for scale in study.space.scales if scale.name == slider.name),
            "unit": sliders.unit_of(study, slider.name),
        }
    return described


def _moved(study: Study, sent: Any) -> None:
    """`sent` holds every change that the browser has not yet seen confirmed, so none is lost between reruns."""
    tuning = saved(study)
    values = dict(tuning.values)
    for name, value in sent["values"].items():
        samples, rest = name.split(".", 1)
        for key in [key for key in _limits(study) if key[0] in samples and ".".join(key[1:]) == rest]:
            values.pop(key, None)
            if (checked := _within(study, key, value)) is not None:
                values[key] = checked
    save(replace(tuning, values=values))
    st.session_state["serial"], st.session_state["just moved"] = sent["serial"], True


def _link(study: Study, source: str) -> None:
    tuning = saved(study)
    values = dict(tuning.values)
    if st.session_state["linked"]:
        values = {key: value for key, value in values.items() if key[0] == source or not _shared(study, key)}
        values |= {
            (which, *key[1:]): value for key, value in values.items() if _shared(study, key) for which in study.samples
        }
    save(replace(tuning, values=values, linked=st.session_state["linked"]))


def _rescale() -> None:
    state.put("bw.rescale", ["yes"] if st.session_state["rescale"] else None)


def _pin(tuning: Tuning | None) -> None:
    save(tuning or Tuning(), "pin.")
    state.put("pinned", ["yes"] if tuning else None)


def _shared(study: Study, key: Key) -> bool:
    """Whether both samples have this bandwidth."""
    limits = _limits(study)
    return ("p", *key[1:]) in limits and ("e", *key[1:]) in limits


def _limits(study: Study) -> dict[Key, tuple[float, float]]:
    widths: tuple[Kind, ...] = ("h", "times")
    limits: dict[Key, tuple[float, float]] = {}
    for which in study.samples:
        limits |= {(which, kind, name): (1e-12, 1e12) for kind in widths for name in study.spec.continuous}
        limits |= {(which, "lambda", factor.name): (1 / len(factor), 1.0) for factor in factors_of(study, which)}
    return limits


def _within(study: Study, key: Key, value: str | float | None) -> float | None:
    low, high = _limits(study)[key]
    try:
        return float(value) if value is not None and low <= float(value) <= high else None
    except ValueError:
        return None
