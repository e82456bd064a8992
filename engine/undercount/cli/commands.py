"""The command line as a whole: every module beside this one that has a `cli` adds its commands."""

import importlib
import logging
import pkgutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from undercount.cli import studies
from undercount.support.errors import UndercountError
from undercount.support.version import __version__
from undercount.totals.frames import log

cli = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if _module.name != "commands" and (
        _found := getattr(importlib.import_module(f"undercount.cli.{_module.name}"), "cli", None)
    ):
        cli.add_typer(_found)


@cli.callback(invoke_without_command=True)
def root(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Measure how many people a census missed. With no command, opens the dashboard on the simulated demo."""
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        studies.app()


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"Note: {record.getMessage()}", file=sys.stderr)


def main() -> None:
    if not any(isinstance(handler, _Notices) for handler in log.handlers):
        log.addHandler(_Notices())
    try:
        cli(prog_name="undercount")
    except UndercountError as error:
        for fault in error.faults:
            print(f"Error: {fault}", file=sys.stderr)
        sys.exit(1)
