"""The steps of the Data page, from files to a saved study."""
