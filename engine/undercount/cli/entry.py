"""The command line as a whole: `index.py` lists its commands."""

import gc
import importlib
import io
import sys
from types import ModuleType
from typing import Annotated

import typer

from undercount.cli.commands import dashboard
from undercount.cli.index import COMMANDS
from undercount.cli.shared.messages import STRICT, Strict, print_faults, printing_messages
from undercount.support.errors import UndercountError, counted, is_full, plain_fault
from undercount.support.version import __version__

_NEW_OBJECTS = 20_000  # between collections. Numba and Streamlit make many that last, and Python's 700 wastes time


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


def commands(wanted: str | None) -> typer.Typer:
    """With the command that is `wanted` in full, and the others as names alone."""
    whole = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    whole.callback(invoke_without_command=True)(root)
    if wanted in COMMANDS:
        whole.add_typer(_imported(COMMANDS[wanted][0]).cli)
        return whole
    for name, (_, summary) in COMMANDS.items():
        whole.command(name, help=summary, short_help=summary)(lambda: None)
    return whole


def _imported(module: str) -> ModuleType:
    """Importing makes many objects and frees few, so collecting them, now or at exit, is a fifth of a small command."""
    if (name := f"undercount.cli.commands.{module}") not in sys.modules:
        gc.disable()
        try:
            importlib.import_module(name)
        finally:
            gc.freeze()
            gc.enable()
    return sys.modules[name]


def _write_utf8() -> None:
    """Windows gives redirected output a legacy code page, which has no λ and few of the users' own letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
    _write_utf8()
    gc.set_threshold(_NEW_OBJECTS)
    strict = STRICT in sys.argv[1:]  # it holds for any command, wherever it stands
    arguments = [argument for argument in sys.argv[1:] if argument != STRICT]
    with printing_messages() as printer:
        try:
            commands(next((word for word in arguments if not word.startswith("-")), None))(
                arguments, prog_name="undercount"
            )
        except UndercountError as error:
            print_faults(error.faults)
            sys.exit(1)
        except Exception as error:
            if not is_full(error):
                raise
            print_faults(
                [
                    plain_fault(
                        "The output could not be written: its disk is full.", "Free some space, or write it elsewhere."
                    )
                ]
            )
            sys.exit(1)
        except SystemExit as stopped:
            if stopped.code:
                raise
        printer.flush()
    if strict and printer.warnings:
        print(f"Error: {counted(len(printer.warnings), 'warning')}, and {STRICT} allows none.", file=sys.stderr)
        sys.exit(1)
    sys.exit(0)
