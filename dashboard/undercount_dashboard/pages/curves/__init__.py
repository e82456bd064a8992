"""The three pages of curves."""
