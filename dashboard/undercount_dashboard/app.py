"""The script that Streamlit runs."""

from undercount_dashboard.frame import run

run()
