"""The pages, each with its own helpers."""
