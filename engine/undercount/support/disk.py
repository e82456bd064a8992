"""The cache folder: things that are slow to make and can always be made again.

An entry is built under a temporary name and renamed to `NAME.CHECKSUM`, so a process that is killed leaves no entry,
and a damaged entry fails its checksum and is rebuilt. A lock makes a second process wait for the first.
"""

import functools
import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path

import numpy as np
import platformdirs
from filelock import FileLock

from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.support.version import __version__

KEEP_DAYS = 30
_SHELF = re.compile(r"[0-9a-f]{32}")


def root() -> Path:
    """`UNDERCOUNT_CACHE` if it is set, else the user's cache folder."""
    return Path(os.environ.get("UNDERCOUNT_CACHE") or platformdirs.user_cache_path("undercount")).absolute()


def checksum(path: Path) -> str:
    """SHA-256 of a file's whole content, or of the files in a folder."""
    if path.is_dir():
        return digest([(child.name, checksum(child)) for child in sorted(path.iterdir())])
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest(value: object) -> str:
    """SHA-256 of a value made of strings, numbers, lists and tuples."""
    return hashlib.sha256(repr(value).encode()).hexdigest()


@functools.cache
def _code() -> str:
    """Installs from git share a version number, so the code itself is part of every key."""
    files = [*Path(__file__).parents[1].rglob("*.py"), *Path(str(resources.files("undercount_data"))).glob("*.*")]
    return digest([checksum(file) for file in sorted(files)])


def shelf(key: str) -> Path:
    """The folder for everything derived from `key` by this version of the product."""
    return root() / digest((key, __version__, _code()))[:32]


def entry(key: str, name: str, build: Callable[[Path, Path], None]) -> Path:
    """The path of a sound entry, calling `build(target, scratch_folder)` first if there is none."""
    folder = shelf(key)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # stores hold confidential records
        os.utime(folder)
        with FileLock(folder / f"{name}-lock"):
            for kept in folder.glob(f"{name}.*"):
                if checksum(kept)[:16] == kept.suffix[1:]:
                    return kept
                _remove(kept)
            _forget_unused()
            scratch = folder / f"{name}-building"
            _remove(scratch)
            scratch.mkdir()
            try:
                build(scratch / name, scratch)
                return (scratch / name).replace(folder / f"{name}.{checksum(scratch / name)[:16]}")
            finally:
                _remove(scratch)
    except OSError as error:
        raise refuse(
            f"The cache folder {root()} cannot be used: {error}.",
            "Free some space, or set UNDERCOUNT_CACHE to a folder that you can write to.",
        ) from error


def arrays(key: str, name: str, compute: Callable[[], Mapping[str, Floats]]) -> dict[str, Floats]:
    """Named arrays that survive a restart."""

    def build(target: Path, _: Path) -> None:
        with target.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **compute())

    with np.load(entry(key, name, build)) as saved:
        return dict(saved)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _forget_unused() -> None:
    oldest = time.time() - KEEP_DAYS * 86400
    for folder in root().iterdir():
        try:
            if _SHELF.fullmatch(folder.name) and any(folder.glob("*-lock")) and folder.stat().st_mtime < oldest:
                _remove(folder)
        except OSError:
            continue  # another process removed it first
