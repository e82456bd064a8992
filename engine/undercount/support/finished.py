"""Finished results in the cache folder, so that a page that was once made is shown again with no fit.

Each is one small file, written whole or not at all. None is ever needed: one that cannot be read is made again, and one
that cannot be written is only not kept.
"""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar, cast

from undercount.support import disk
from undercount.support.packing import packed, unpacked

T = TypeVar("T")
Spared = list[Callable[[], object]]

LIMIT_BYTES = 50 * 2**20  # for one study
_FOLDER = "results.0000000000000000"  # named as an entry is, though each of its files has a checksum of its own

_spared: ContextVar[Spared | None] = ContextVar("spared", default=None)


@contextmanager
def keeping() -> Iterator[Spared]:
    """Results are read and kept only within this. It gives the list of the computations that were spared."""
    spared: Spared = []
    token = _spared.set(spared)
    try:
        yield spared
    finally:
        _spared.reset(token)


def result(key: str, name: object, compute: Callable[[], T]) -> T:
    """What `compute` gives. `name` is made of plain values, and with `key` it stands for all that `compute` reads."""
    if (spared := _spared.get()) is None:
        return compute()
    path = _path(key, name)
    try:
        value = cast(T, unpacked(path.read_bytes()))
    except (OSError, ValueError):
        pass
    else:
        with suppress(OSError):
            os.utime(path)
        spared.append(compute)
        return value
    value = compute()
    with suppress(OSError, TypeError):
        _write(path, packed(value))
    return value


def holds(key: str, name: object) -> bool:
    return os.path.exists(_path(key, name))  # noqa: PTH110, as a folder that cannot be read is no error here


def _path(key: str, name: object) -> Path:
    return disk.shelf(key) / _FOLDER / disk.digest(name)[:32]


def _write(path: Path, content: bytes) -> None:
    path.parents[1].mkdir(mode=0o700, exist_ok=True)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    passing = path.with_suffix(f".{secrets.token_hex(8)}")
    try:
        passing.write_bytes(content)
        passing.replace(path)
    finally:
        passing.unlink(missing_ok=True)
    _make_room(path.parent)


def _make_room(folder: Path) -> None:
    """What has lain unused longest goes first. Each file takes at least a block of the disk."""
    with os.scandir(folder) as found:
        files = sorted((file.stat().st_mtime, max(file.stat().st_size, 4096), file.path) for file in found)
    excess = sum(size for _, size, _ in files) - LIMIT_BYTES
    for _, size, path in files:
        if excess <= 0:
            break
        Path(path).unlink(missing_ok=True)
        excess -= size
