"""The `undercount` command."""

from undercount.cli.commands import main

__all__ = ["main"]
