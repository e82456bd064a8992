"""The coverage table that an office publishes, and what lies behind it."""

import streamlit as st

from undercount.exhibits.coverage import components, matching, tables
from undercount.face.coverage import allowed
from undercount.face.estimates import REVISION, Aspect
from undercount.face.studies import Study
from undercount_dashboard.widgets import choices, controls, groups, show, tuning

FORMULAS = (
    r"\hat p_A = \frac{d + e}{a + b}, \qquad \hat p_B = \frac{d + f}{a + c}, \qquad"
    r"\hat p_C = \frac{d + c\,e/b}{a + c}",
    r"\text{omissions} = N - (C - \text{not data-defined} - \text{erroneous})",
)


def page(study: Study) -> None:
    tuning.reminder(study)
    sections = {"table": "Coverage table", "components": "Components of coverage"}
    if len(allowed(study)) > 1:
        sections["movers"] = "Mover procedures"
    if study.spec.links:
        sections["matching"] = "Matching"
    section = controls.one("coverage.show", "Show", sections, "Views of the same estimates.", buttons=True)
    if section == "matching":
        _matching(study)
        return
    first, second, third, last = st.columns([2, 4, 2.4, 1.5], vertical_alignment="bottom")
    with first:
        chosen = choices.one_method(study, but=[REVISION.name] if section == "movers" else [])
    with last:
        choices.others(study, Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.MARGINS)
    groupings = groups.groupings(study, second, third)
    if section != "movers":
        show.figure(study, components.components_figure(study, groupings, chosen), with_notices=section != "table")
    if section == "table":
        show.table(study, tables.counts_table(study, groupings, chosen))
        show.table(study, tables.rates_table(study, groupings, chosen), with_notices=False)
        show.table(study, tables.survey_table(study, groupings, chosen), with_notices=False)
    elif section == "components":
        units = {"percent": "Percent", "counts": "Counts"}
        percent = controls.one("units", "Table in", units, "Shares, or numbers of records.", buttons=True) == "percent"
        show.table(study, components.components_table(study, groupings, chosen, percent), with_notices=False)
    else:
        show.table(study, tables.procedures_table(study, groupings, chosen))
    show.formulas(
        FORMULAS,
        "$a$, $b$ and $c$ are the weighted nonmovers, outmovers and inmovers, and $d$, $e$ and $f$ those of them "
        "who matched. $C$ is the census count, and $N$ the estimate.",
    )


def _matching(study: Study) -> None:
    show.table(study, matching.balance_table(study))
    if len(doubtful := matching.doubtful_table(study)):
        show.table(study, doubtful)
    else:
        show.line("Every pair is one to one, names known records, and lies within one cluster.")
