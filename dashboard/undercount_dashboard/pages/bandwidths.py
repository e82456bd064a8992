"""How the bandwidths were chosen, and which method predicts best."""

import streamlit as st

from undercount.exhibits.bandwidths import searches as selection
from undercount.exhibits.bandwidths.out_of_sample import comparison_table
from undercount.face.estimates import Aspect, factors_of
from undercount.face.studies import SAMPLE_NAMES, Study, Which
from undercount_dashboard.widgets import cells, choices, controls, show


def page(study: Study) -> None:
    sections = {"search": "Cross-validation", "comparison": "Method comparison"}
    row = st.container(horizontal=True, gap="large")
    with row:
        help = "How the bandwidths were chosen, or which method predicts clusters that it has not seen."
        section = controls.one("section", "Show", sections, help, buttons=True)
    if section == "comparison":
        with row:
            choices.others(study, Aspect.COMPARISON | Aspect.LEVEL)
        for sample in study.samples:
            show.table(study, comparison_table(study, sample, choices.current(study)), key=sample)
        return
    which: Which = "p"
    if len(study.samples) > 1:
        options: dict[str, str] = {str(key): name for key, name in SAMPLE_NAMES.items()}
        with row:
            if controls.one("sample", "Sample", options, "Each sample has its own bandwidths.", buttons=True) == "e":
                which = "e"
    chosen = choices.current(study)
    if study.space.scales:
        cells.buttons(study, pooling=False)
        show.figure(
            study, selection.h_figure(study, which, cells.current(study, pooling=False), controls.along(study), chosen)
        )
    if any(len(factor) > 1 for factor in factors_of(study, which)):
        show.figure(study, selection.lambda_figure(study, which, chosen))
        show.table(study, selection.lambda_table(study, chosen))
    if study.space.scales:
        show.table(study, selection.h_table(study, chosen))
    with st.expander("Formula"):
        st.latex(r"CV(h, \lambda) = \frac{\sum_i w_i \bigl(Y_i - \hat p^{-i}_{h,\lambda}(X_i)\bigr)^2}{\sum_i w_i}")
        st.markdown(r"The sums are over resolved records, and $\hat p^{-i}$ is the estimate without record $i$.")
