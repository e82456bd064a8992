"""The `undercount` command."""

from undercount.cli.entry import main

__all__ = ["main"]
