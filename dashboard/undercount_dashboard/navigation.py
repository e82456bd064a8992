"""The pages and their addresses, which users' links rely on."""

from importlib import import_module

import streamlit as st
from streamlit.navigation.page import StreamlitPage

# address: (title, what it is for, its module under `pages`)
PAGES = {
    "overview": ("Overview", "", "overview"),
    "data": ("Data", "Open another study, or make one from your own files.", "data.page"),
    "match-rates": ("Match rates", "See who the census found, and slide the bandwidths.", "curves.match_rates"),
    "correct-enumeration": (
        "Correct enumeration",
        "See who was counted in error, and what is unresolved.",
        "curves.correct_enumeration",
    ),
    "correction-ratios": (
        "Correction ratios",
        "See the factor that turns the census into the estimate.",
        "curves.correction_ratios",
    ),
    "undercount": ("Undercount", "Get the undercount of any group, and where the methods differ.", "undercount"),
    "areas": ("Areas", "See the undercount of each area, and what it is made of.", "areas"),
    "coverage": ("Coverage", "Get the table of omissions, erroneous inclusions and movers.", "coverage"),
    "content": ("Content error", "See how differently the two sources record the same answers.", "content"),
    "corrections": ("Corrections", "See what movers, duplicates and coding errors do to the estimate.", "corrections"),
    "loss-functions": (
        "Loss functions",
        "Judge whether adjusting would make the census more accurate.",
        "loss_functions",
    ),
    "lists": ("Lists", "See how much rests on the census and the survey being independent.", "lists.page"),
    "simulation": ("Simulation", "Test the methods where the truth is known.", "simulation.page"),
    "bandwidths": ("Bandwidths", "See how the smoothing was chosen, and which method predicts best.", "bandwidths"),
    "memo": ("Memo", "Put figures and tables together in one Word document.", "memo"),
}


def page(address: str) -> StreamlitPage:
    def run() -> None:
        import_module(f"undercount_dashboard.pages.{PAGES[address][2]}").page(st.session_state["study"].pop())

    return st.Page(run, title=PAGES[address][0], url_path=address, default=address == "overview")


def pages() -> list[StreamlitPage]:
    return [page(address) for address in PAGES]
