"""The layout that the three curve pages share: the panels' buttons, the chart, and the sliders beside it."""

from dataclasses import replace

import streamlit as st

from undercount.exhibits.curves.cell_table import cell_table, rate_fits
from undercount.exhibits.curves.rate_curves import curve_figure
from undercount.exhibits.curves.view import CurveView, Quantity, busiest_value, usual_groups
from undercount.face.estimates import LOCAL, Aspect, Choices, Fit
from undercount.face.studies import Study
from undercount_dashboard.widgets import cells, choices, controls, exporting, show, tuning

_KERNEL = (
    "Each record counts by its survey weight $w_i$, by the biweight kernel $K_h$ in the continuous covariates, and by "
    r"$L_\lambda$, which is $\lambda$ for the same level and $(1-\lambda)/(c-1)$ for each of the $c-1$ others. "
    "The equation numbers are those of Chen, Tang and Mule (2010)."
)


def curve_page(study: Study, quantity: Quantity) -> CurveView:
    """Draw the chart and its controls. The caller adds what is its own, then calls `finish`."""
    left, right = st.columns([3.3, 1], gap="medium")
    with left:
        above, chart = st.container(horizontal=True, vertical_alignment="center", gap="small"), st.container()
        chosen = choices.comparing(study)
        with above:
            against = _against(study, chosen)
        view = replace(_view(study, quantity, chosen), against=against)
    with chart:
        show.figure(study, curve_figure(study, view, chosen, tuning.pinned(study)))
    with right:
        tuning.panel(_local(study), view)
    tuning.let_the_browser_draw()
    with above:  # after the chart and the sliders, which the eye is waiting for
        cells.buttons(study, along=view.groups)
    with left:
        show.table(study, cell_table(study, view, chosen), with_notices=False)
    return view


def finish(study: Study, view: CurveView, formula: str) -> None:
    with st.expander("Formula"):
        st.latex(formula)
        st.markdown(_KERNEL)
    if exporting.release() is None:  # they would carry what the chart suppresses
        tuning.send_sweeps(_local(study), view)


def _local(study: Study) -> Fit:
    """The fit that the sliders move."""
    return Fit(study, choices.current(study)).by(LOCAL)


def _against(study: Study, chosen: Choices) -> str | None:
    """The method to subtract from the others, if the analyst wants their differences."""
    methods = {method.name: method.label for method in rate_fits(study, chosen)}
    if len(methods) < 2:
        return None
    views, help = {"rates": "Curves", "differences": "Differences"}, "The curves, or each one less a chosen method's."
    if controls.one("curves.show", "View", views, help, buttons=True, labelled=False) == "rates":
        return None
    usual = chosen.method if chosen.method in methods else list(methods)[-1]
    options = {name: f"from {label}" for name, label in methods.items()}
    with st.container(width=170):
        return controls.one("curves.against", "Subtract", options, "The method to subtract.", usual, labelled=False)


def _view(study: Study, quantity: Quantity, chosen: Choices) -> CurveView:
    panels = cells.current(study)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        options = {"bands": "Bands", "sizes": "Sample sizes", "raw": "Raw rates"}
        options |= {"common": "Common scale"} if len(panels) > 1 else {}
        options |= {"truth": "Truth"} if study.truth else {}
        help = "Click a name in the legend to hide its line. Drag on a panel to zoom, and double-click to go back."
        shown = controls.several("show", "Show", options, help, ["bands", "sizes", "raw", "common"], buttons=True)
        choices.others(study, Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.CURVE_MARGINS)
        along, held, groups = controls.along(study), None, usual_groups(study)
        if len(study.space.scales) == 2:
            other = study.space.scales[1 - along]
            values = [other.text(code) for code in range(len(other))]
            label, default = f"Holding {study.label(other.name)} at", values[busiest_value(study, 1 - along)]
            help = "Raw rates and sample sizes come from records near this value."
            held = float(controls.one(f"at.{other.name}", label, {value: value for value in values}, help, default))
        if groups and len(study.space.factors) > 1:
            names = {factor.name: study.label(factor.name) for factor in study.space.factors}
            groups = controls.one("along", "Along", names, "The covariate on the horizontal axis.", groups)
    return CurveView(
        quantity,
        panels,
        along,
        held,
        bands="bands" in shown,
        raw="raw" in shown,
        sizes="sizes" in shown,
        truth="truth" in shown,
        level=chosen.level,
        common_scale="common" in shown or len(panels) == 1,
        binned=True,
        groups=groups,
    )
