"""Writing a document that its user may have open."""

import os
from collections.abc import Iterable
from pathlib import Path

from undercount.support.errors import UndercountError, refuse
from undercount.support.files import write_whole

_PROGRAMS = {".docx": "Word", ".xlsx": "Excel", ".csv": "Excel"}


def check_closed(path: Path) -> None:
    """Word keeps an owner file beside a document that is open. `~$` replaces up to two letters of a long name."""
    if path.suffix.lower() not in _PROGRAMS or not os.path.isfile(path):  # noqa: PTH113, since it never raises
        return
    program = _PROGRAMS[path.suffix.lower()]
    dropped = min(max(len(path.stem) - 6, 0), 2) if program == "Word" else 0
    if os.path.isfile(owner := path.with_name(f"~${path.name[dropped:]}")):  # noqa: PTH113
        raise refuse(
            f"{path} is open in {program}.",
            f"Close it there, or name another file. If it is not open, delete the hidden file {owner.name} beside it.",
        )


def save(path: Path, content: bytes, never: Iterable[Path]) -> None:
    check_closed(path)
    try:
        write_whole(path, content, never)
    except UndercountError as error:
        program = _PROGRAMS.get(path.suffix.lower())
        denied = isinstance(error.__cause__, PermissionError) and os.access(path.parent, os.W_OK)
        if not (program and denied and os.path.isfile(path)):  # noqa: PTH113
            raise
        raise refuse(
            f"{path} cannot be replaced: it is probably open in {program}, or else read-only.",
            "Close it there, or name another file. It has not been changed.",
        ) from error
