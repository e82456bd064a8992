"""Totals that take every area to be like any other of its make-up, and two estimators that check them."""
