"""Figures, tables and memos as files."""
