"""Undercounts by area."""
