"""A study file under edit. Its text is the form's only state, so what no control touches stays as it was written."""

import codecs
import json
import secrets
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import lru_cache
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.items import InlineTable

from undercount.study.spec import saving
from undercount.study.spec.document import FORMAT, StudySpec, parse_spec, read_spec
from undercount.support.errors import UndercountError, refuse
from undercount.support.files import data_folder, write_whole
from undercount.support.messages import Message, note

BLANK = f"format = {FORMAT}\n"
DRAFT_FORMAT = 2  # of draft.json. Format 1 stored the step and the dismissed warnings by their wording
UNDONE = 30  # changes that can be taken back
_TOLERATED = ("missing", "extra_forbidden", "value_error", "too_short")  # faults that leave the controls workable


class Step(StrEnum):
    """The steps of the form, in order. A kept draft stores the value, and people see the label."""

    FILES = "files"
    ROLES = "roles"
    COVARIATES = "covariates"
    LEVELS = "levels"
    AREAS = "areas"
    METHODS = "methods"
    CHECK = "check"

    @property
    def label(self) -> str:
        return _STEP_LABELS[self].text


_STEP_LABELS = {
    Step.FILES: note("step-files", "Files"),
    Step.ROLES: note("step-roles", "Columns"),
    Step.COVARIATES: note("step-covariates", "Covariates"),
    Step.LEVELS: note("step-levels", "Levels"),
    Step.AREAS: note("step-areas", "Areas"),
    Step.METHODS: note("step-methods", "Methods"),
    Step.CHECK: note("step-check", "Check and save"),
}
_STEPS_IN_FORMAT_1 = {
    "Files": Step.FILES,
    "Columns": Step.ROLES,
    "Covariates": Step.COVARIATES,
    "Levels": Step.LEVELS,
    "Areas": Step.AREAS,
    "Methods": Step.METHODS,
    "Check and save": Step.CHECK,
}


@dataclass
class Draft:
    text: str = BLANK
    origin: str = ""  # the study file that was opened, from whose folder relative paths start
    opened: str = BLANK  # its text then
    layout: str = "separate"  # or "linked" or "pairs"
    step: str = Step.FILES
    guessed: str = BLANK  # while the text is this, it holds no choice of the user's, and a new file is guessed afresh
    proposal: dict[str, Any] | None = None  # while the post-strata are these, they follow the covariates
    history: list[list[str]] = field(default_factory=list)  # earlier texts, each with its `layout` and `guessed`
    dismissed: list[dict[str, Any]] = field(default_factory=list)  # the code and values of warnings to leave unshown
    dismissed_in_format_1: list[str] = field(default_factory=list)  # the words of those that an older draft held
    id: str = field(default_factory=lambda: secrets.token_hex(4))

    @property
    def content(self) -> Mapping[str, Any]:
        return _parsed(self.text)

    @property
    def base(self) -> Path:
        return Path(self.origin).parent.absolute()

    @property
    def has_work(self) -> bool:
        return self.text != self.opened

    @property
    def home(self) -> Path | None:
        """The file to save over. An example has none, since it lives in the cache."""
        return Path(self.origin) if self.origin and not saving.is_upload(self.base) else None

    def get(self, *keys: str, default: Any = None) -> Any:
        value: Any = self.content
        for key in keys:
            if not isinstance(value, Mapping) or key not in value:
                return default
            value = value[key]
        return value

    def put(self, keys: Sequence[str], value: Any) -> None:
        """Set a key, or with None remove it, along with any table that it leaves empty."""
        if self.get(*keys) == value:
            return
        document = tomlkit.parse(self.text)
        table: Any = document
        depth = 0
        while depth < len(keys) - 1 and _is_open_table(table.get(keys[depth])):
            table, depth = table[keys[depth]], depth + 1
        whole = _with(self.get(*keys[: depth + 1]), keys[depth + 1 :], value)
        if whole is None:
            del table[keys[depth]]
        else:
            table[keys[depth]] = _item(whole, tuple(keys[: depth + 1]))
        emptied = whole is None and depth and not table and "#" not in tomlkit.dumps({"table": table})
        self.text = tomlkit.dumps(document)
        if emptied and self.get(*keys[:depth]) == {}:
            self.put(keys[:depth], None)

    def retype(self, text: str) -> None:
        try:
            _parsed(text)
        except (ValueError, RecursionError) as error:
            raise refuse(f"That is not valid TOML: {error}.", "Correct that line.") from error
        self.text = text

    def undo(self) -> None:
        if self.history:
            self.text, self.layout, self.guessed = self.history.pop()

    def misshapen(self) -> tuple[Message, ...]:
        """Values of the wrong type, which no control could show."""
        try:
            StudySpec.model_validate(self.content)
        except ValidationError as error:
            if any(detail["type"] not in _TOLERATED for detail in error.errors()):
                try:
                    parse_spec(dict(self.content), Path("The study"))
                except UndercountError as refusal:
                    return refusal.faults
        return ()

    def for_checking(self) -> Path:
        return saving.draft_file({"title": "Unsaved study", **self.content}, self.base)

    def save(self, folder: Path, *, overwrite: bool = False) -> Path:
        name = self.home.name if self.home else "study.toml"
        return saving.save_study(tomlkit.parse(self.text), folder, overwrite=overwrite, name=name, base=self.base)


def draft_of(path: Path) -> Draft:
    """Any study that is valid TOML, even one that cannot be loaded."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        _parsed(text)
    except (OSError, ValueError, RecursionError):
        read_spec(path)  # which says what is wrong
        raise
    draft = Draft(text, str(path.absolute()), text, guessed="")
    if "links" in draft.content:
        draft.layout = "pairs"
    elif draft.get("census", "only") and draft.get("census", "file") == draft.get("p_sample", "file"):
        draft.layout = "linked"
    return draft


def kept_draft() -> Draft:
    """The unfinished form, or a blank one. A file that cannot be read is set aside, never written over."""
    path = data_folder() / "draft.json"
    try:
        kept = json.loads(path.read_bytes())
        draft = Draft(**(_from_format_1(kept["draft"]) if kept["format"] == 1 else kept["draft"]))
        if kept["format"] in (1, DRAFT_FORMAT) and Step(draft.step) and _parsed(draft.text) is not None:
            return draft
    except OSError:
        return Draft(id="blank")
    except (ValueError, LookupError, TypeError, AttributeError):
        pass
    path.replace(path.with_name(f"draft-unread-{secrets.token_hex(4)}.json"))
    return Draft(id="blank")


def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """A draft's fields as today's format has them. `dismissals` recognises the old words of a warning."""
    step = _STEPS_IN_FORMAT_1[fields.get("step", "Files")]
    return fields | {"step": step, "dismissed": [], "dismissed_in_format_1": fields.get("dismissed", [])}


def keep_draft(draft: Draft) -> None:
    try:
        data_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise refuse(
            f"{data_folder()} cannot be written: {error.strerror}.", "Set UNDERCOUNT_DATA to another folder."
        ) from error
    kept = {"format": DRAFT_FORMAT, "draft": asdict(draft)}
    write_whole(data_folder() / "draft.json", json.dumps(kept, indent=1).encode())


@lru_cache(maxsize=16)
def _parsed(text: str) -> dict[str, Any]:
    return tomllib.loads(text)


def _is_open_table(item: Any) -> bool:
    """One whose keys have lines of their own. An inline table holds no comment, so it is written afresh."""
    return isinstance(item, Mapping) and not isinstance(item, InlineTable)


def _with(table: Any, keys: Sequence[str], value: Any) -> Any:
    if not keys:
        return value
    changed = dict(table) if isinstance(table, Mapping) else {}
    changed[keys[0]] = _with(changed.get(keys[0]), keys[1:], value)
    return {key: own for key, own in changed.items() if own is not None} or None


def _item(value: Any, keys: tuple[str, ...]) -> Any:
    """Sections get headings, and whatever is deeper goes on one line."""
    if not isinstance(value, Mapping):
        return value
    is_section = (len(keys) == 1 and keys != ("missing",)) or (len(keys) == 2 and keys[0] == "geography")
    table = tomlkit.table(is_super_table=keys == ("geography",)) if is_section else tomlkit.inline_table()
    for key, own in value.items():
        table[key] = _item(own, (*keys, key))
    return table
