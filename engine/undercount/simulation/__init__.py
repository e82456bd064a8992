"""Simulated populations and surveys, whose truth is known."""
