"""What was loaded, the overall undercount, and where to go next."""

import streamlit as st

from undercount.report import overview
from undercount.report.undercounts import undercounts
from undercount.study.model import Study
from undercount.totals.domains import Grouping
from undercount_dashboard import controls, navigation, show, tuning


def page(study: Study) -> None:
    tuning.reminder(study)
    found = undercounts(study, tuning.fits(study), [Grouping()], controls.saved_level())
    left, right = st.columns([5, 4], gap="large")
    with left:
        show.figure(overview.headline_figure(found))
    with right:
        show.table(overview.headline_table(found))
        show.line(
            "P-S is post-stratification: one rate for each group. Logistic fits a regression. "
            "Local P-S gives every point its own rate, from the records near it."
        )

    show.line("Where to go next", "title")
    onward = [address for address in navigation.PAGES if address != "overview"]
    for start in range(0, len(onward), 5):
        for column, address in zip(st.columns(5), onward[start : start + 5], strict=False):
            with column.container(border=True, height="stretch", gap="xxsmall"):
                title, purpose = navigation.PAGES[address]
                st.page_link(navigation.page(address), label=f"**{title}** →")
                show.line(purpose)

    show.table(overview.files_table(study))
    show.table(overview.covariates_table(study))
    if study.notices:
        show.line("Notes on the files", "title")
        show.notices(study.notices)
