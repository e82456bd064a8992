"""The Data page, from files to a saved study."""
