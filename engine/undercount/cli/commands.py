"""The command line as a whole: every module beside this one that has a `cli` adds its commands."""

import importlib
import pkgutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from undercount.cli import dashboard
from undercount.cli.messages import STRICT, Strict, messages, print_faults
from undercount.support.errors import UndercountError, counted
from undercount.support.version import __version__


def root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    strict: Strict = False,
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


def main() -> None:
    strict = STRICT in sys.argv[1:]  # it holds for any command, wherever it stands
    arguments = [argument for argument in sys.argv[1:] if argument != STRICT]
    with messages() as said:
        try:
            commands(dashboard_only=arguments[:1] in ([], ["app"]))(arguments, prog_name="undercount")
        except UndercountError as error:
            print_faults(error.faults)
            sys.exit(1)
        except SystemExit as stopped:
            if stopped.code:
                raise
        said.flush()
    if strict and said.warnings:
        print(f"Error: {counted(len(said.warnings), 'warning')}, and {STRICT} allows none.", file=sys.stderr)
        sys.exit(1)
    sys.exit(0)
