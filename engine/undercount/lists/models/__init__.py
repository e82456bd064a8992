"""The models of overlapping lists, fitted to counts."""
