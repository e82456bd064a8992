"""How the bandwidths were chosen, and which method predicts best."""

import streamlit as st

from undercount.exhibits.bandwidths import searches as selection
from undercount.exhibits.bandwidths.out_of_sample import comparison_table
from undercount.rates.local.bandwidths import factors_of
from undercount.study.model import SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount_dashboard.widgets import controls, show


def page(study: Study) -> None:
    sections = {"search": "Cross-validation", "comparison": "Method comparison"}
    choices = st.container(horizontal=True, gap="large")
    with choices:
        help = "How the bandwidths were chosen, or which method predicts clusters that it has not seen."
        section = controls.one("section", "Show", sections, help, buttons=True)
    if section == "comparison":
        for sample in study.samples:
            show.table(study, comparison_table(study, sample, controls.saved_level()), key=sample)
        return
    which: Which = "p"
    if len(study.samples) > 1:
        options: dict[str, str] = {str(key): name for key, name in SAMPLE_NAMES.items()}
        with choices:
            if controls.one("sample", "Sample", options, "Each sample has its own bandwidths.", buttons=True) == "e":
                which = "e"
    if study.space.scales and (cells := controls.cells(study)):
        show.figure(study, selection.h_figure(study, which, cells, controls.along(study)))
    if any(len(factor) > 1 for factor in factors_of(study, which)):
        show.figure(study, selection.lambda_figure(study, which))
        show.table(study, selection.lambda_table(study))
    if study.space.scales:
        show.table(study, selection.h_table(study))
    with st.expander("Formula"):
        st.latex(r"CV(h, \lambda) = \frac{\sum_i w_i \bigl(Y_i - \hat p^{-i}_{h,\lambda}(X_i)\bigr)^2}{\sum_i w_i}")
        st.markdown(r"The sums are over resolved records, and $\hat p^{-i}$ is the estimate without record $i$.")
