"""What a command says on standard error: warnings at once, and notes in one line when it has succeeded."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from undercount.support.errors import with_remedy
from undercount.support.messages import Message

log = logging.getLogger("undercount")

STRICT = "--strict"
Strict = Annotated[bool, typer.Option(STRICT, help="Fail if there is any warning. Every command takes it.")]


class MessagePrinter(logging.Handler):
    """Prints each message once. A message is logged as `log.warning("%s", message)`, and brings its own severity."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[Message] = []
        self.notes: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        warnings = [part for part in record.args or () if isinstance(part, Message) and part.is_warning]
        if not warnings:
            self.notes.append(record.getMessage())
        for message in warnings:
            if not any(message == earlier and message.about == earlier.about for earlier in self.warnings):
                self.warnings.append(message)
                _say("Warning:", message.text, "bold yellow")

    def flush(self) -> None:
        if self.notes:
            print_note(" ".join(dict.fromkeys(self.notes)))
        self.notes.clear()


@contextmanager
def printing_messages() -> Iterator[MessagePrinter]:
    """Print what the engine logs. If a command fails, its notes are dropped, so that the cause comes first."""
    handler = MessagePrinter()
    log.addHandler(handler)
    try:
        yield handler
    finally:
        handler.notes.clear()
        log.removeHandler(handler)


def pass_on(messages: Iterable[Message]) -> None:
    """Tell the user these messages. A table that the engine makes has passed on its own already."""
    for message in messages:
        log.warning("%s", message)


def print_note(text: str) -> None:
    _say("Note:", text, "dim")


def print_faults(faults: Iterable[Message]) -> None:
    for fault in faults:
        _say("Error:", with_remedy(fault), "bold red")


def _say(lead: str, text: str, style: str) -> None:
    if sys.stderr.isatty():
        from rich.console import Console  # slow to import, and a script does without it
        from rich.text import Text

        Console(stderr=True, soft_wrap=True).print(Text.assemble((lead, style), " ", text))
    else:
        print(lead, text, file=sys.stderr)
