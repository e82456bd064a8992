"""The command line as a whole: every module beside this one that has a `cli` adds its commands."""

import importlib
import logging
import pkgutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from undercount.cli import dashboard
from undercount.support.errors import Caution, UndercountError
from undercount.support.version import __version__


def root(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Measure how many people a census missed. With no command, opens the dashboard on the simulated demo."""
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        dashboard.app()


def commands(dashboard_only: bool = False) -> typer.Typer:
    whole = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    whole.callback(invoke_without_command=True)(root)
    others = [] if dashboard_only else [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    for name in dict.fromkeys(["dashboard", *others]):
        if module_commands := getattr(importlib.import_module(f"undercount.cli.{name}"), "cli", None):
            whole.add_typer(module_commands)
    return whole


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warns = any(isinstance(part, Caution) for part in record.args or ())
        print(f"{'Warning' if warns else 'Note'}: {record.getMessage()}", file=sys.stderr)


def main() -> None:
    log = logging.getLogger("undercount")
    if not any(isinstance(handler, _Notices) for handler in log.handlers):
        log.addHandler(_Notices())
    try:
        commands(dashboard_only=sys.argv[1:2] in ([], ["app"]))(prog_name="undercount")
    except UndercountError as error:
        for fault in error.faults:
            print(f"Error: {fault}", file=sys.stderr)
        sys.exit(1)
