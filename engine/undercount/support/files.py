"""Writing users' files."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

import platformdirs

from undercount.support.errors import refuse


def data_folder() -> Path:
    """Where the dashboard keeps what users save: `UNDERCOUNT_DATA`, or else their data folder."""
    return Path(os.environ.get("UNDERCOUNT_DATA") or platformdirs.user_data_path("undercount")).absolute()


def write_whole(path: Path, content: bytes, never: Iterable[Path] = ()) -> None:
    """Write beside `path` and rename, so that a failure never leaves half a file in place of a good one.

    `never` are the study's own files.
    """
    try:
        if path.exists() and any(own.exists() and path.samefile(own) for own in never):
            raise refuse(f"{path} is one of the study's own files.", "Give the output another name.")
        if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
            path.write_bytes(content)
            return
        target = path.resolve()
        partial = target.with_name(f".{secrets.token_hex(8)}.partial")
        try:
            with partial.open("xb") as stream:
                stream.write(content)
                stream.flush()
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
