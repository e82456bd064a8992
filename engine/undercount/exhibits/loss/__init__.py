"""Whether adjusting would help."""
