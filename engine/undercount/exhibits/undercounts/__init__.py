"""Undercounts by group."""
