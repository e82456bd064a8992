"""The layout that the three curve pages share: the panels' buttons, the chart, and the sliders beside it."""

import streamlit as st

from undercount.exhibits.curves import rate_curves as curves
from undercount.exhibits.curves.cells import Cell
from undercount.exhibits.curves.rate_curves import CurveView, Quantity
from undercount.face.estimates import LOCAL, Aspect, Fit
from undercount.face.studies import Study
from undercount_dashboard.widgets import cells, choices, controls, show, tuning

_KERNEL = (
    "Each record counts by its survey weight $w_i$, by the biweight kernel $K_h$ in the continuous covariates, and by "
    r"$L_\lambda$, which is $\lambda$ for the same level and $(1-\lambda)/(c-1)$ for each of the $c-1$ others. "
    "The equation numbers are those of Chen, Tang and Mule (2010)."
)


def curve_page(study: Study, quantity: Quantity) -> CurveView:
    """Draw the chart and its controls. The caller adds what is its own, then calls `finish`."""
    left, right = st.columns([3.3, 1], gap="medium")
    with left:
        buttons, chart = st.container(), st.container()
        view = _view(study, quantity, cells.current(study))
    with chart:
        chosen = choices.comparing(study)
        show.figure(study, curves.curve_figure(study, view, chosen, tuning.pinned(study)))
    with right:
        tuning.panel(_smoothed(study), view)
    tuning.let_the_browser_draw()
    with buttons:  # after the chart and the sliders, which the eye is waiting for
        cells.buttons(study)
    with left:
        show.table(study, curves.cell_table(study, view, chosen), with_notices=False)
    return view


def finish(study: Study, view: CurveView, formula: str) -> None:
    with st.expander("Formula"):
        st.latex(formula)
        st.markdown(_KERNEL)
    tuning.send_sweeps(_smoothed(study), view)


def _smoothed(study: Study) -> Study:
    """The study whose records the sliders smooth: that of the mover procedure."""
    return Fit(study, choices.current(study)).by(LOCAL).surveyed("p")


def _view(study: Study, quantity: Quantity, panels: tuple[Cell, ...]) -> CurveView:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        options = {"bands": "Bands", "sizes": "Sample sizes", "raw": "Raw rates", "common": "Common scale"}
        options |= {"truth": "Truth"} if study.truth else {}
        help = "Click a name in the legend to hide its line. Drag on a panel to zoom, and double-click to go back."
        shown = controls.several("show", "Show", options, help, ["bands", "sizes", "common"], buttons=True)
        choices.others(study, Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.CURVE_MARGINS)
        along, held = controls.along(study), None
        if len(study.space.scales) == 2:
            other = study.space.scales[1 - along]
            values = [other.text(code) for code in range(len(other))]
            label, default = f"Holding {study.label(other.name)} at", values[curves.busiest_value(study, 1 - along)]
            help = "Raw rates and sample sizes come from records near this value."
            held = float(controls.one(f"at.{other.name}", label, {value: value for value in values}, help, default))
    flags = {name: name in shown for name in ("bands", "raw", "sizes", "truth")}
    return CurveView(
        quantity, panels, along, held, level=choices.current(study).level, common_scale="common" in shown, **flags
    )
