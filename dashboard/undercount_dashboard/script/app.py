"""The script that Streamlit runs."""

from undercount_dashboard import warming
from undercount_dashboard.widgets import components

components.start()
with warming.imports:
    from undercount_dashboard.frame import run

run()
