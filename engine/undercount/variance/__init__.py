"""Replicates of the sums, and the one variance formula."""
