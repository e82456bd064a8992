"""Figures and tables: each described once, then drawn by a renderer."""
