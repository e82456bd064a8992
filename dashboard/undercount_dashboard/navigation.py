"""The pages and their addresses, which users' links rely on."""

from importlib import import_module

import streamlit as st
from streamlit.navigation.page import StreamlitPage

# address: (title, what it is for). Each is the module of that name, with _ for -, in `views`.
PAGES = {
    "overview": ("Overview", ""),
    "data": ("Data", "Open another study, or make one from your own files."),
    "match-rates": ("Match rates", "See who the census found, and slide the bandwidths."),
    "correct-enumeration": ("Correct enumeration", "See who was counted in error, and what is unresolved."),
    "correction-ratios": ("Correction ratios", "See the factor that turns the census into the estimate."),
    "undercount": ("Undercount", "Get the undercount of any group, and where the methods differ."),
    "areas": ("Areas", "See the undercount of each area, and what it is made of."),
    "corrections": ("Corrections", "See what movers, duplicates and coding errors do to the estimate."),
    "loss-functions": ("Loss functions", "Judge whether adjusting would make the census more accurate."),
    "lists": ("Lists", "See how much rests on the census and the survey being independent."),
    "simulation": ("Simulation", "Test the methods where the truth is known."),
    "bandwidths": ("Bandwidths", "See how the smoothing was chosen, and which method predicts best."),
    "memo": ("Memo", "Put figures and tables together in one Word document."),
}


def page(address: str) -> StreamlitPage:
    def run() -> None:
        import_module(f"undercount_dashboard.views.{address.replace('-', '_')}").page(st.session_state["study"].pop())

    return st.Page(run, title=PAGES[address][0], url_path=address, default=address == "overview")


def pages() -> list[StreamlitPage]:
    return [page(address) for address in PAGES]
