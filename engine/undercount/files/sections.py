"""Tying a message about a file to the section of the study that names the file.

The code that reads a file does not know that section, so the settings in its messages start with `THIS_FILE`.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from undercount.support.errors import UndercountError
from undercount.support.messages import Fix, Message

THIS_FILE = "<this file>"


def in_section(section: str, messages: Iterable[Message]) -> list[Message]:
    """The same messages, with `section` in place of `THIS_FILE`. It is written as in a heading: `total_error.bias`."""

    def full_path(setting: tuple[str, ...]) -> tuple[str, ...]:
        return (*section.split("."), *setting[1:]) if setting[:1] == (THIS_FILE,) else setting

    return [
        replace(
            message,
            setting=full_path(message.setting),
            fixes=tuple(Fix(full_path(fix.setting), fix.value) for fix in message.fixes),
        )
        for message in messages
    ]


@contextmanager
def faults_in_section(section: str) -> Iterator[None]:
    """Apply `in_section` to the faults of an error that is raised inside."""
    try:
        yield
    except UndercountError as error:
        raise UndercountError(*in_section(section, error.faults)) from error
