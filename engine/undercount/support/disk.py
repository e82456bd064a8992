"""The cache folder: things that are slow to make and can always be made again.

An entry is built under a temporary name and renamed to `NAME.CHECKSUM`, so a process that is killed leaves no entry,
and a damaged entry fails its checksum and is rebuilt. A lock makes a second process wait for the first.
"""

import functools
import hashlib
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np
import platformdirs
from filelock import FileLock, Timeout

from undercount.support.arrays import Floats
from undercount.support.errors import is_full, refuse
from undercount.support.version import __version__

KEEP_DAYS = 30
_SHELF = re.compile(r"[0-9a-f]{32}")
# What marks a folder as ours, should the cache be put among other things. Windows keeps no lock file once it is free.
_ENTRY = re.compile(r"(.+)(\.[0-9a-f]{16}|-lock|-building)")
_SCRATCH = "scratch"

# A process of low priority sets this. It then computes arrays before it takes their lock, so that nobody waits for it.
in_background = False


@dataclass(frozen=True)
class Shelf:
    folder: Path
    entries: list[str]
    size: int  # in bytes
    used: float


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
    with _explaining():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # stores hold confidential records
        os.utime(folder)
        if kept := _sound(folder, name):
            return kept
        with FileLock(folder / f"{name}-lock"):
            if kept := _sound(folder, name):
                return kept
            for damaged in folder.glob(f"{name}.*"):
                _remove(damaged)
            _forget_unused()
            building = folder / f"{name}-building"
            _remove(building)
            building.mkdir()
            try:
                build(building / name, building)
                return (building / name).replace(folder / f"{name}.{checksum(building / name)[:16]}")
            finally:
                _remove(building)


def _sound(folder: Path, name: str) -> Path | None:
    for kept in folder.glob(f"{name}.*"):
        with suppress(FileNotFoundError):  # another process found it damaged first
            if checksum(kept)[:16] == kept.suffix[1:]:
                return kept
    return None


@contextmanager
def _explaining() -> Iterator[None]:
    """A full disk is named as the cause, even where a reader took it for a fault of the file being read."""
    try:
        yield
    except Exception as error:
        if not (isinstance(error, OSError) or is_full(error)):
            raise
        raise refuse(
            f"The cache folder {root()} cannot be used: {'its disk is full' if is_full(error) else error}.",
            "Free some space, or set UNDERCOUNT_CACHE to a folder that you can write to.",
        ) from error


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder for passing copies of users' data, which never go to the system's temporary folder.

    It is locked while in use, so one that a killed process left is known for that, and goes when the next is made.
    """
    home = root() / digest(_SCRATCH)[:32]
    folder = home / f"{_SCRATCH}.{secrets.token_hex(8)}"
    with _explaining():
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        _remove_abandoned(home)
        with _lock_of(folder):
            folder.mkdir()
            try:
                yield folder
            finally:
                _remove(folder)
        _remove(Path(_lock_of(folder).lock_file))


def _lock_of(folder: Path) -> FileLock:
    return FileLock(folder.with_name(f"{folder.suffix[1:]}-lock"))


def _remove_abandoned(home: Path) -> None:
    for folder in home.glob(f"{_SCRATCH}.*"):
        with suppress(Timeout, OSError):
            with _lock_of(folder).acquire(blocking=False):
                _remove(folder)
            _remove(Path(_lock_of(folder).lock_file))


def shelves() -> list[Shelf]:
    """What the cache holds, the latest used first."""
    held = []
    for folder in _own_folders():
        with suppress(OSError):  # another process removed it first
            names = {
                named[1]
                for child in folder.iterdir()
                if (named := _ENTRY.fullmatch(child.name)) and named[2] != "-lock"
            }
            size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
            held.append(Shelf(folder, sorted(names), size, folder.stat().st_mtime))
    return sorted(held, key=lambda shelf: -shelf.used)


def clear() -> list[Path]:
    """Returns the folders that are still there, as Windows leaves a file that is open."""
    folders = _own_folders()
    for folder in folders:
        _remove(folder)
    return [folder for folder in folders if folder.exists()]


def arrays(key: str, name: str, compute: Callable[[], Mapping[str, Floats]]) -> dict[str, Floats]:
    """Named arrays that survive a restart."""

    ready = compute() if in_background and not _sound(shelf(key), name) else None

    def build(target: Path, _: Path) -> None:
        with target.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **(ready or compute()))

    with np.load(entry(key, name, build)) as saved:
        return dict(saved)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _forget_unused() -> None:
    oldest = time.time() - KEEP_DAYS * 86400
    _remove_abandoned(root() / digest(_SCRATCH)[:32])
    with os.scandir(root()) as folders:  # every new entry comes here, so only the old folders are looked into
        for folder in folders:
            with suppress(OSError):  # another process removed it first
                if folder.stat().st_mtime < oldest and _is_own(Path(folder)):
                    _remove(Path(folder))


def _own_folders() -> list[Path]:
    return [folder for folder in root().glob("*") if _is_own(folder)]


def _is_own(folder: Path) -> bool:
    return bool(_SHELF.fullmatch(folder.name)) and any(_ENTRY.fullmatch(child.name) for child in folder.glob("*"))
