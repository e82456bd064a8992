"""Estimates as the tables that commands and Python calls return."""
