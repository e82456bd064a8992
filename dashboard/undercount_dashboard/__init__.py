"""The Streamlit pages. They arrange what the engine computes."""
