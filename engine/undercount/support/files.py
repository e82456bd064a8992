"""Writing users' files."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from undercount.support.errors import refuse


def data_folder() -> Path:
    """Where the dashboard keeps what users save: `UNDERCOUNT_DATA`, or else their data folder."""
    return Path(os.environ.get("UNDERCOUNT_DATA") or platformdirs.user_data_path("undercount")).absolute()


def write_whole(path: Path, content: bytes, never: Iterable[Path] = ()) -> None:
    with replacing(path, never) as partial:
        partial.write_bytes(content)


@contextmanager
def replacing(path: Path, never: Iterable[Path] = ()) -> Iterator[Path]:
    """A file beside `path` to write, which then takes its place: a failure never leaves half a file for a good one.

    `never` are the study's own files and folders.
    """
    try:
        for own in (own for own in never if own.exists()):
            if (path.exists() and path.samefile(own)) or (
                own.is_dir() and path.resolve().is_relative_to(own.resolve())
            ):
                raise refuse(f"{path} is one of the study's own files.", "Give the output another name.")
        if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
            yield path
            return
        target = path.resolve()
        partial = target.with_name(f".{secrets.token_hex(8)}.partial")
        try:
            partial.touch(exist_ok=False)
            yield partial
            with partial.open("rb+") as stream:
                os.fsync(stream.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise refuse(
            f"{path} cannot be written: {error.strerror}.", "Name a file in a folder you can write to."
        ) from error
