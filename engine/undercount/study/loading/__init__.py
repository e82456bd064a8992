"""Coding and reconciling a study's files, and summing them into its store."""
