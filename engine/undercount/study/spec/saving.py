"""Writing a study file, keeping uploads, and remembering recent studies. Users' data files are only ever read."""

import copy
import hashlib
import io
import json
import os
import re
import zipfile
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import tomlkit
from filelock import FileLock

from undercount.study.spec.document import parse_spec
from undercount.support import disk
from undercount.support.errors import UndercountError, plain_fault, refuse
from undercount.support.files import data_folder, write_whole

RECENT = 12
_FILE_SECTIONS = ("p_sample", "e_sample", "census", "truth", "links", "sex_ratios", "administrative")


class WouldOverwriteError(UndercountError):
    """Saving needs the user's consent."""

    old = new = ""  # the file's text, and what would take its place


def keep_upload(name: str, content: bytes) -> Path:
    """Put an uploaded file in the cache, under its own name as far as that is only a name."""
    safe = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).strip(". ")[-100:] or "upload"
    key = hashlib.sha256(content).hexdigest()

    def build(target: Path, _: Path) -> None:
        target.mkdir()
        (target / safe).write_bytes(content)

    return disk.entry(key + safe, "upload", build) / safe


def is_upload(path: Path) -> bool:
    """Or a file of an example. Either lives in the cache, so saving copies it."""
    return path.is_relative_to(disk.root())


def naming_files(content: Mapping[str, Any]) -> list[Any]:
    """Every table of a study that has a `file`."""
    levels = list(content.get("geography", {}).values())
    tables = [*map(content.get, _FILE_SECTIONS), *content.get("total_error", {}).values(), *levels]
    tables += [level.get("outlines") for level in levels]
    return [table for table in tables if isinstance(table, Mapping) and "file" in table]


def draft_file(content: Mapping[str, Any], base: Path) -> Path:
    """A study file in the cache, for checking what is not saved yet. The paths in `content` start from `base`."""
    content = copy.deepcopy(content)
    for table in naming_files(content):
        table["file"] = str(base / table["file"])
    parse_spec(dict(content), Path("The study"))
    text = tomlkit.dumps(content).encode()

    def build(target: Path, _: Path) -> None:
        target.mkdir()
        (target / "study.toml").write_bytes(text)

    return disk.entry(disk.digest(text), "draft", build) / "study.toml"


def default_folder(title: str) -> Path:
    return data_folder() / "studies" / (re.sub(r"\W+", "-", title.lower()).strip("-")[:60] or "study")


def save_study(
    content: Mapping[str, Any], folder: Path, *, overwrite: bool = False, name: str = "study.toml", base: Path = Path()
) -> Path:
    """Write the study file in `folder`. Uploads are copied beside it; other files are named where they are.

    The paths in `content` start from `base`. A TOML document keeps its comments. Only the study file is ever replaced,
    and only with `overwrite`. A copy whose name is taken gets another.
    """
    saved = tomlkit.parse(tomlkit.dumps(content))
    path, base = folder.absolute() / name, base.absolute()
    files = [base / table["file"] for table in naming_files(content)]
    copies: dict[Path, Path] = {}
    try:
        for table, file in zip(naming_files(saved), files, strict=True):
            if is_upload(file):
                file = copies.setdefault(file, _free_name(file, path.parent, {path, *copies.values()}))
            if file.is_relative_to(path.parent):
                table["file"] = file.relative_to(path.parent).as_posix()
            elif file != Path(table["file"]):
                table["file"] = str(file)
        text = tomlkit.dumps(saved).encode()
        if path.exists() and path.read_bytes() != text and not overwrite:
            refusal = WouldOverwriteError(
                plain_fault(f"{path} exists already, and differs.", "Replace it, or choose another folder.")
            )
            refusal.old, refusal.new = path.read_bytes().decode(errors="replace"), text.decode()
            raise refusal
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        for source, target in copies.items():
            if not target.exists():
                write_whole(target, source.read_bytes())
    except OSError as error:
        raise refuse(f"The study cannot be saved in {folder}: {error.strerror}.", "Choose another folder.") from error
    write_whole(path, text, never=files)
    return path


def _free_name(source: Path, folder: Path, taken: set[Path]) -> Path:
    target, number = folder / source.name, 1
    while target in taken or (target.exists() and disk.checksum(target) != disk.checksum(source)):
        number += 1
        target = folder / f"{number}-{source.name}"
    return target


def study_id(path: Path) -> str:
    """What stands for a study in a page's address, so that no link can name a path."""
    return disk.digest(os.fspath(path.resolve()))[:12]


def recent_studies() -> dict[str, tuple[Path, str]]:
    """{id: (path, title)}, latest first. The list is a convenience: if it cannot be read, it is empty."""
    try:
        entries = json.loads((data_folder() / "recent.json").read_bytes())["studies"]
        return {study_id(Path(entry["path"])): (Path(entry["path"]), str(entry["title"])) for entry in entries}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def note_recent(path: Path, title: str) -> str:
    try:
        data_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(data_folder() / "recent.lock"):
            others = [recent for key, recent in recent_studies().items() if key != study_id(path)]
            entries = [{"path": str(file), "title": name} for file, name in [(path.resolve(), title), *others][:RECENT]]
            write_whole(data_folder() / "recent.json", json.dumps({"format": 1, "studies": entries}, indent=1).encode())
    except OSError as error:
        raise refuse(
            f"{data_folder()} cannot be written: {error.strerror}.", "Set UNDERCOUNT_DATA to another folder."
        ) from error
    return study_id(path)


def templates() -> bytes:
    """A small made-up study, as a ZIP file to fill in."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted((resources.files("undercount_data") / "templates").iterdir(), key=str):
            archive.writestr(file.name, file.read_bytes())
    return stream.getvalue()
