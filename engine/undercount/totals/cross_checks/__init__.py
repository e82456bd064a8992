"""Estimators that sum over a sample as well as, or in place of, the census: checks on the usual one."""
