"""What a command says on standard error: warnings at once, and notes in one line when it has succeeded."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from undercount.support.errors import Caution, with_remedy
from undercount.support.messages import Message

STRICT = "--strict"
Strict = Annotated[bool, typer.Option(STRICT, help="Fail if there is any warning. Every command takes it.")]


class Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.notes: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if not any(isinstance(part, Caution) for part in record.args or ()):
            self.notes[text] = None
        elif text not in self.warnings:
            self.warnings.append(text)
            _say("Warning:", text, "bold yellow")

    def flush(self) -> None:
        if self.notes:
            print_note(" ".join(self.notes))
        self.notes.clear()


@contextmanager
def messages() -> Iterator[Messages]:
    """If a command fails, its notes are dropped, so that the first thing said bears on the cause."""
    log, handler = logging.getLogger("undercount"), Messages()
    log.addHandler(handler)
    try:
        yield handler
    finally:
        handler.notes.clear()
        log.removeHandler(handler)


def print_note(note: str) -> None:
    _say("Note:", note, "dim")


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
