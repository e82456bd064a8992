"""Notes, warnings and faults as values. Code reads a message's fields, and its wording is made last, for people."""

import json
import string
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple


class Severity(IntEnum):
    NOTE = 1  # routine, and no reason to doubt a number
    WARNING = 2  # a number may be wrong or is missing, so `--strict` fails
    FAULT = 3  # something could not be done at all


class Audience(StrEnum):
    ANALYST = "analyst"  # it concerns files, columns or settings
    READER = "reader"  # it bears on what a published figure means


class Subject(NamedTuple):
    """What a message is about, such as a method. Code uses the key, and people see the label."""

    key: str
    label: str


@dataclass(frozen=True)
class Fix:
    """A change to the study file that would settle a message. `setting` is the path of keys, and None removes it."""

    setting: tuple[str, ...]
    value: Any


class Listing:
    """Several names as one value of a message. The first `most` are shown, and the others are counted."""

    def __init__(self, names: Iterable[object], most: int = 5, separator: str = ", ") -> None:
        self.names = tuple(str(name) for name in names)
        self.most = most
        self.separator = separator

    def __len__(self) -> int:
        return len(self.names)

    def __str__(self) -> str:
        shown = self.separator.join(self.names[: self.most])
        if len(self) <= self.most:
            return shown
        return translate("{shown} and {others:,} more").format(shown=shown, others=len(self) - self.most)


@dataclass(frozen=True, eq=False)
class Message:
    """Something to tell the user. Make one with `note`, `warning` or `fault`.

    Two messages are equal when their code and values are. Each code has one set of templates, which are whole
    sentences with a field for each value. A field takes Python's usual formats, or a singular and a plural in which
    `#` stands for the number: `{count:# record has|# records have}`.
    """

    code: str
    severity: Severity
    values: Mapping[str, Any]  # text, numbers, a `Listing` or another message
    template: str  # says what is the case
    remedy_template: str = ""  # says what to do, in words that hold on a page and in a terminal alike
    in_file_template: str = ""  # says what to type in the study file; the form shows its own controls instead
    about: tuple[Subject, ...] = ()  # empty if it holds for everything shown
    setting: tuple[str, ...] = ()  # the path of keys in the study file that it concerns
    fixes: tuple[Fix, ...] = ()
    audience: Audience = Audience.ANALYST
    _identity: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_identity", json.dumps([self.code, _values_as_json(self.values)], sort_keys=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __str__(self) -> str:
        return self.text

    @property
    def is_warning(self) -> bool:
        """True for a fault too, when one is passed on beside a result."""
        return self.severity >= Severity.WARNING

    @property
    def problem(self) -> str:
        """What is the case, after the labels of whatever it is about."""
        statement = _fill(self.template, self.values)
        if not self.about:
            return statement
        return ", ".join(subject.label for subject in self.about) + ": " + statement

    @property
    def advice(self) -> str:
        """What to do, without what to type in the study file."""
        return _fill(self.remedy_template, self.values)

    @property
    def in_file(self) -> str:
        """What to type in the study file."""
        return _fill(self.in_file_template, self.values)

    @property
    def remedy(self) -> str:
        """What to do, with what to type in the study file."""
        return f"{self.advice} {self.in_file}".strip()

    @property
    def text(self) -> str:
        """The problem and the remedy, as one paragraph."""
        return f"{self.problem} {self.remedy}".strip()

    def concerning(self, *subjects: Subject) -> "Message":
        """The same message, said of these subjects only."""
        return replace(self, about=subjects)

    def as_json(self) -> dict[str, Any]:
        """The message as plain lists, text and numbers, for a cache or a DataFrame's `attrs`."""
        return {
            "code": self.code,
            "severity": self.severity.name.lower(),
            "values": _values_as_json(self.values),
            "templates": [self.template, self.remedy_template, self.in_file_template],
            "about": [list(subject) for subject in self.about],
            "setting": list(self.setting),
            "fixes": [[list(fix.setting), fix.value] for fix in self.fixes],
            "audience": self.audience.value,
        }

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Message":
        """The message that `as_json` was given."""
        template, remedy, in_file = stored["templates"]
        return Message(
            stored["code"],
            Severity[stored["severity"].upper()],
            {name: _value_from_json(value) for name, value in stored["values"].items()},
            template,
            remedy,
            in_file,
            tuple(Subject(*subject) for subject in stored["about"]),
            tuple(stored["setting"]),
            tuple(Fix(tuple(setting), value) for setting, value in stored["fixes"]),
            Audience(stored["audience"]),
        )


class Maker:
    """Makes messages of one severity from a code, a template and named values. `Message` explains the options."""

    def __init__(self, severity: Severity) -> None:
        self.severity = severity

    def __call__(
        self,
        code: str,
        template: str,
        /,
        *,
        remedy: str = "",
        in_file: str = "",
        setting: Sequence[str] = (),
        fixes: Iterable[Fix] = (),
        audience: Audience = Audience.ANALYST,
        **values: Any,
    ) -> Message:
        # NumPy's scalars become Python's. NumPy is not imported for this, since `undercount --help` does without it.
        plain = {name: value.item() if hasattr(value, "dtype") else value for name, value in values.items()}
        return Message(
            code, self.severity, plain, template, remedy, in_file, (), tuple(setting), tuple(fixes), audience
        )


note = Maker(Severity.NOTE)
warning = Maker(Severity.WARNING)
fault = Maker(Severity.FAULT)


def merged(messages: Iterable[Message], among: Collection[Subject] = ()) -> tuple[Message, ...]:
    """Each message once, with warnings first and otherwise in the order given.

    Equal messages become one that has the highest of their severities and all their subjects. It names no subject if
    one of them had none, or if it concerns all of `among`, the several subjects that are shown.
    """
    equals: dict[Message, list[Message]] = {}
    for message in messages:
        equals.setdefault(message, []).append(message)
    distinct = []
    for first, *others in equals.values():
        every = [first, *others]
        about = tuple(dict.fromkeys(subject for message in every for subject in message.about))
        concerns_all = len(among) > 1 and set(among) <= set(about)
        if concerns_all or any(not message.about for message in every):
            about = ()
        distinct.append(replace(first, about=about, severity=max(message.severity for message in every)))
    return tuple(sorted(distinct, key=lambda message: not message.is_warning))


def concerning(subject: Subject, messages: Iterable[Message]) -> list[Message]:
    """The same messages, each said of this subject only."""
    return [message.concerning(subject) for message in messages]


def warnings_among(messages: Iterable[Message]) -> tuple[Message, ...]:
    """The warnings and faults, merged."""
    return tuple(message for message in merged(messages) if message.is_warning)


def translate(template: str) -> str:
    """The wording to use for a template. Every template passes through here before its values are filled in."""
    return template


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if "|" in format_spec:
            number = len(value) if isinstance(value, Listing) else value
            singular, plural = format_spec.split("|")
            return (singular if round(number) == 1 else plural).replace("#", f"{number:,.0f}")
        if isinstance(value, Message):
            return value.problem
        return format(value, format_spec)


def _fill(template: str, values: Mapping[str, Any]) -> str:
    return _Formatter().vformat(translate(template), (), values) if template else ""


def _values_as_json(values: Mapping[str, Any]) -> dict[str, Any]:
    stored = dict(values)
    for name, value in values.items():
        if isinstance(value, Message):
            stored[name] = {"message": value.as_json()}
        elif isinstance(value, Listing):
            stored[name] = {"names": list(value.names), "most": value.most, "separator": value.separator}
    return stored


def _value_from_json(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return Message.from_json(value["message"]) if "message" in value else Listing(**value)
