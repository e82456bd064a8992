"""Telling a file's format from its first bytes, and taking files out of archives and folders."""

import bz2
import gzip
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from undercount.support.errors import refuse

UNPACKED_BYTES = 100 * 10**9
_BLOCK = 2**22
_OPENERS: dict[str, Callable[[Path], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_NO_TABLES = (".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".png", ".jpg", ".zip", ".crc", ".sas7bcat")


def kind_of(path: Path) -> str:
    """The format. Gzipped text is `text`, since it is read as it is."""
    if path.is_dir():
        return "folder"
    with path.open("rb") as stream:
        kind = _kind(stream.read(1024))
    if kind == "zip":
        with _unpacking(path), zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
        return "Excel" if names & {"[Content_Types].xml", "content.xml"} else kind
    if kind == "gzip":
        with _unpacking(path), gzip.open(path) as packed:
            return "text" if _kind(packed.read(1024)) == "text" else kind
    return kind


def _kind(start: bytes) -> str:
    marks = {
        "Parquet": start.startswith(b"PAR1"),
        "DuckDB": start[8:12] == b"DUCK",
        "Excel": start.startswith(b"\xd0\xcf\x11\xe0"),
        "zip": start.startswith((b"PK\x03\x04", b"PK\x05\x06")),
        "gzip": start.startswith(b"\x1f\x8b"),
        "bzip2": start.startswith(b"BZh") and start[4:10] == b"1AY&SY",
        "xz": start.startswith(b"\xfd7zXZ\0"),
        "SPSS": start.startswith((b"$FL2", b"$FL3")),
        "SPSS portable": b"SPSS PORT FILE" in start[:200] or b"SPSSPORT" in start[440:500],
        "Stata": start.startswith(b"<stata_dta>") or (start[1:3] in (b"\1\1", b"\2\1") and 104 <= start[0] <= 115),
        "SAS transport": start.startswith(b"HEADER RECORD*******"),
        "SAS": start[12:16] == b"\xc2\xea\x81\x60",
    }
    return next((kind for kind, marked in marks.items() if marked), "text")


def parquet_parts(folder: Path) -> list[Path]:
    """The Parquet files in a folder and those under it, without the marks and checksums that Spark leaves."""
    if (folder / "_delta_log").exists():
        raise refuse(f"{folder} is a Delta table, whose parts may hold deleted rows.", "Export it as plain Parquet.")
    files = [file for file in sorted(folder.rglob("*")) if file.is_file() and _may_be_table(file.relative_to(folder))]
    parts = [file for file in files if file.suffix == ".parquet" or kind_of(file) == "Parquet"]
    if not parts:
        raise refuse(f"{folder} is a folder with no Parquet file in it.", "Name a file, or a folder of Parquet parts.")
    return parts


def members(path: Path) -> list[str]:
    """The files in a ZIP archive that could be tables."""
    with _unpacking(path), zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if not name.endswith("/") and _may_be_table(PurePosixPath(name))]


def _may_be_table(path: Path | PurePosixPath) -> bool:
    return not any(part.startswith((".", "_")) for part in path.parts) and path.suffix.lower() not in _NO_TABLES


def extract(path: Path, member: str, target: Path) -> Path:
    with _unpacking(path), zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        return _copy(path, stream, target)


def decompress(path: Path, kind: str, target: Path) -> Path:
    with _unpacking(path), _OPENERS[kind](path) as stream:
        return _copy(path, stream, target)


def is_compressed(kind: str) -> bool:
    return kind in _OPENERS


def room_in(folder: Path) -> int:
    """How many bytes a file may unpack to."""
    return min(UNPACKED_BYTES, shutil.disk_usage(folder).free // 2)


def too_large(name: str, most: int) -> Exception:
    return refuse(
        f"{name} unpacks to more than {most:,} bytes, which is the limit, or half the free disk space.",
        "Save the columns that the study needs as Parquet, or free some space.",
    )


def _copy(path: Path, stream: IO[bytes], target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    room = room_in(target.parent)
    with target.open("wb") as copy:
        while block := stream.read(_BLOCK):
            if copy.tell() + len(block) > room:
                raise too_large(path.name, room)
            copy.write(block)
    return target


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise refuse(
            f"{path.name} is damaged or cannot be unpacked: {str(error)[:200]}.",
            "Unpack it yourself, or save it again as CSV or Parquet.",
        ) from error
