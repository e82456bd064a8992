"""Revision II's corrections."""
