"""The script that Streamlit runs."""

import streamlit as st

from undercount_dashboard import warming
from undercount_dashboard.widgets import components

starting = st.empty()
if warming.imports.locked():
    starting.progress(0, "Starting…")
components.start()
with warming.imports:
    from undercount_dashboard.frame import run
starting.empty()

run()
