"""The pages and their addresses, which users' links rely on, in the order of work."""

from importlib import import_module

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from undercount.face.estimates import area_levels, available, names_clusters
from undercount.face.studies import Study

# section: {address: (title, its module under `pages`)}
MENU = {
    "1. Start": {"overview": ("Overview", "overview"), "data": ("Data", "data.page")},
    "2. Check the rates": {
        "clusters": ("Clusters", "clusters"),
        "match-rates": ("Match rates", "curves.match_rates"),
        "correct-enumeration": ("Correct enumeration", "curves.correct_enumeration"),
        "correction-ratios": ("Correction ratios", "curves.correction_ratios"),
        "bandwidths": ("Bandwidths", "bandwidths"),
    },
    "3. Estimate": {
        "undercount": ("Undercount", "undercount"),
        "areas": ("Areas", "areas"),
        "coverage": ("Coverage", "coverage"),
        "content": ("Content error", "content"),
    },
    "4. Test the result": {
        "corrections": ("Corrections", "corrections"),
        "lists": ("Lists", "lists.page"),
        "loss-functions": ("Loss functions", "loss_functions"),
        "simulation": ("Simulation", "simulation.page"),
    },
    "5. Write up": {"memo": ("Memo", "memo")},
}
PAGES = {address: entry for section in MENU.values() for address, entry in section.items()}
WITH_SLIDERS = {address for address, (_, module) in PAGES.items() if module.startswith("curves.")}


def page(address: str) -> StreamlitPage:
    title, module = PAGES[address]

    def run() -> None:
        import_module(f"undercount_dashboard.pages.{module}").page(st.session_state["study"].pop())

    return st.Page(run, title=title, url_path=address, default=address == "overview")


def pages() -> dict[str, list[StreamlitPage]]:
    return {section: [page(address) for address in addresses] for section, addresses in MENU.items()}


def lacking(study: Study) -> dict[str, str]:
    """What the study lacks for each page that it cannot use, or can use only in part."""
    wants = {
        "clusters": (names_clusters(study), "no clusters"),
        "correct-enumeration": ("e" in study.samples, "no E sample"),
        "bandwidths": (study.space.axes, "no covariates"),
        "areas": (area_levels(study), "no areas"),
        "content": (study.spec.links, "needs a file"),
        "corrections": (set(available(study)) - {"movers"}, "no data"),
        "loss-functions": (area_levels(study), "no areas"),
    }
    return {address: remark for address, (has, remark) in wants.items() if not has}


def mark_unusable(study: Study) -> None:
    """By a style, since the menu is drawn before the study is open. Screen readers read the remark with the link."""
    rules = [
        f'[data-testid="stSidebarNavLink"]:is([href$="/{address}"], [href*="/{address}?"])::after '
        f'{{ content: "{remark}"; }}'
        for address, remark in lacking(study).items()
    ]
    if rules:
        st.html(f"<style>{' '.join(rules)}</style>")
