"""Logistic regression, and its formulas."""
