"""The models of two lists and more."""
