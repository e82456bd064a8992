"""The saved list of a memo's figures and tables: a small JSON file that is users' data, with a format version."""

import hashlib
import json
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from filelock import FileLock
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError

from undercount.exhibits.registry import Exhibit
from undercount.exports.finish import Options
from undercount.study.model import Study
from undercount.support import disk
from undercount.support.errors import refuse
from undercount.support.files import data_folder, write_whole
from undercount.support.version import __version__

FORMAT = 2
HEADING, PARAGRAPH, FINDINGS = "heading", "paragraph", "findings"  # the kinds of item that are no exhibit


class Item(BaseModel):
    """How to make one part again, and what it was made from when it was added."""

    model_config = ConfigDict(extra="forbid")

    id: Annotated[str, Field(pattern=r"^[0-9a-z]{1,32}$", default_factory=lambda: secrets.token_hex(4))]
    kind: str
    arguments: dict[str, Any] = {}
    text: str | None = None  # of a heading or a paragraph
    title: str | None = None
    caption: str | None = None
    hidden: tuple[str, ...] = ()
    ranges: dict[str, tuple[FiniteFloat, FiniteFloat]] = {}
    data: str = ""
    settings: str = ""
    numbers: str = ""
    version: str = ""


class MemoList(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal[1, 2]
    title: str = ""
    greyscale: bool = False
    release: Annotated[int, Field(ge=1)] | None = None
    method: str | None = None  # to lead the standard memo, and findings that are added from now on
    paper: Literal["letter", "a4"] | None = None
    decimal: Literal[".", ","] | None = None
    template: str | None = None  # in the file, from the list's own folder
    items: list[Item] = []

    @property
    def options(self) -> Options:
        """What holds for the whole memo."""
        return Options(
            greyscale=self.greyscale,
            release=self.release,
            paper=self.paper,
            decimal=self.decimal or ".",
            template=self.template,
        )

    def content(self) -> bytes:
        """In format 1 unless it needs 2, so that an older release can still open it. A template goes beside it."""
        newer = any((self.method, self.paper, self.decimal, self.template))
        newer |= any(item.kind in (HEADING, PARAGRAPH, FINDINGS) for item in self.items)
        template = self.template and Path(self.template).name
        stored = self.model_copy(update={"format": FORMAT if newer else 1, "template": template})
        return (stored.model_dump_json(indent=1, exclude_none=True) + "\n").encode()


def item_for(study: Study, exhibit: Exhibit, options: Options) -> Item:
    assert exhibit.recipe
    return Item(
        id=secrets.token_hex(4),
        kind=exhibit.recipe.kind,
        arguments=exhibit.recipe.arguments,
        title=options.title,
        caption=options.caption,
        hidden=options.hidden,
        ranges=dict(options.ranges),
        data=study.data_digest if exhibit.of_study else "",
        settings=study.settings_digest if exhibit.of_study else "",
        numbers=numbers_digest(exhibit),
        version=__version__,
    )


def numbers_digest(*exhibits: Exhibit) -> str:
    """Of the numbers shown, to six digits, so that another machine's rounding does not count as a change."""
    from undercount.exports.sheets import columns_of

    cells = (cell for exhibit in exhibits for column in columns_of(exhibit, with_added=False) for cell in column.cells)
    return disk.digest([f"{round(cell, 8):z.6g}" for cell in cells if isinstance(cell, float)])[:16]


def parse_list(content: bytes, name: str) -> MemoList:
    remedy = "Correct it, or use a list saved from the Memo page. The file has not been changed."
    try:
        document = json.loads(content)
        version = document.get("format") if isinstance(document, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise refuse(f"{name} has format {version}; this version reads up to {FORMAT}.", "Upgrade Undercount.")
        memo = MemoList.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise refuse(
            f"{name} is not a memo list: {'.'.join(map(str, first['loc']))}: {first['msg']}.", remedy
        ) from error
    except (ValueError, RecursionError) as error:
        raise refuse(f"{name} is not valid JSON: {error}.", remedy) from error
    seen = set()
    for item in memo.items:  # an item copied by hand keeps its twin's id
        while item.id in seen:
            item.id = disk.digest(item.id)[:8]
        seen.add(item.id)
    return memo


def read_list(path: Path) -> MemoList:
    try:
        memo = parse_list(path.read_bytes(), str(path))
    except OSError as error:
        raise refuse(f"The memo list {path} cannot be opened: {error.strerror}.", "Check its name.") from error
    memo.template = str(path.parent / memo.template) if memo.template else None
    return memo


def list_path(study: Study) -> Path:
    """One list a study file. An example moves within the cache from version to version, and keeps one name."""
    assert study.path
    name = study.example or disk.digest(str(study.path.resolve()))[:16]
    return data_folder() / "memos" / f"{name}.json"


def saved_list(study: Study) -> MemoList:
    return read_list(path) if (path := list_path(study)).exists() else MemoList(format=1)


def change_list(study: Study, change: Callable[[MemoList], object]) -> None:
    """Read, change and write under a lock, so that two tabs never undo each other."""
    path = list_path(study)
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            memo = saved_list(study)
            change(memo)
            write_whole(path, memo.content())
    except OSError as error:
        raise refuse(
            f"{path} cannot be written: {error.strerror}.", "Set UNDERCOUNT_DATA to another folder."
        ) from error


def keep_template(study: Study, content: bytes, name: str) -> None:
    """Check a template, and keep a copy beside the study's list."""
    from undercount.exports.stationery import parse_template

    parse_template(content, name)
    suffix = ".dotx" if name.lower().endswith(".dotx") else ".docx"
    path = list_path(study).with_name(f"template-{hashlib.sha256(content).hexdigest()[:8]}{suffix}")

    def change(memo: MemoList) -> None:
        write_whole(path, content)
        memo.template = str(path)

    change_list(study, change)
