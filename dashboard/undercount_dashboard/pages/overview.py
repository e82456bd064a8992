"""What was loaded, the overall undercount, and where to go next."""

import streamlit as st

from undercount.exhibits.overview import headline as overview
from undercount.face.estimates import Aspect, available
from undercount.face.studies import Study
from undercount_dashboard import navigation
from undercount_dashboard.widgets import choices, show, tuning


def page(study: Study) -> None:
    tuning.reminder(study)
    chosen = choices.comparing(study)
    left, right = st.columns([5, 4], gap="large")
    with left:
        show.figure(study, overview.headline_figure(study, chosen))
    with right:
        show.table(study, overview.headline_table(study, chosen))
        show.line(
            "P-S is post-stratification: one rate for each group. Logistic fits a regression. "
            "Local P-S gives every point its own rate, from the records near it. "
            "Multilevel lets the data say how much each group borrows from the others."
            + (" Revision II is P-S with the corrections that the study has data for." if available(study) else "")
        )

        choices.others(study, Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.CURVE_MARGINS)
    show.line("Where to go next", "title")
    onward = [address for address in navigation.PAGES if address != "overview"]
    for start in range(0, len(onward), 6):
        for column, address in zip(st.columns(6), onward[start : start + 6], strict=False):
            with column.container(border=True, height="stretch", gap="xxsmall"):
                title, purpose, _ = navigation.PAGES[address]
                st.page_link(navigation.page(address), label=f"**{title}** →")
                show.line(purpose)

    show.table(study, overview.files_table(study))
    show.table(study, overview.covariates_table(study))
    if study.notices:
        show.line("Notes on the files", "title")
        show.notices(study.notices)
