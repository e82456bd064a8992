"""The Overview's headline, and what the checks of a study find."""
