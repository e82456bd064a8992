"""The script that Streamlit runs."""

from undercount_dashboard import warming

with warming.imports:
    from undercount_dashboard.frame import run

run()
