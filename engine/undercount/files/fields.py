"""What each kind of column may hold, as SQL that reads it and SQL that finds what is wrong with it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from undercount.files.description import Column, names_in
from undercount.support.messages import Message

OUT_OF_SCOPE = "outofscope"
MOVERS = ("nonmover", "outmover", "inmover", OUT_OF_SCOPE)

BLANKS = ("", "na", ".")
BLANK = repr(BLANKS)  # as SQL
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula with no stored value
ERRORS = ("#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", UNCALCULATED)
_SPACES = " '\u00a0\u202f\u2019"


class Kind(Enum):
    """What a column may hold."""

    LEVEL = auto()  # any text but a blank
    NUMBER = auto()  # which may be written in words, such as "Under 1"
    SIGNED = auto()  # a weight that may be negative
    AMOUNT = auto()  # a number that is zero or more
    STATUS = auto()  # yes, no or a probability, or blank if it is unresolved
    SHARE = auto()  # yes, no or a probability
    MOVER = auto()  # one of `MOVERS`
    TEXT = auto()
    AMOUNT_OR_BLANK = auto()
    MOVER_OR_BLANK = auto()


NAMES = (Kind.LEVEL, Kind.TEXT)
QUANTITIES = (Kind.NUMBER, Kind.SIGNED, Kind.AMOUNT, Kind.AMOUNT_OR_BLANK)
STATUSES = (Kind.STATUS, Kind.SHARE)
MOVER_STATUSES = (Kind.MOVER, Kind.MOVER_OR_BLANK)
NUMERIC = (*QUANTITIES, *STATUSES)
IDENTIFIERS = ("cluster", "stratum", "group")  # roles that keep their codes: two may share a label and still be two

# What follows if a file lacks a column: a note that says so, "" if that needs no notice, or None if it is required.
IfAbsent = Message | Literal[""] | None
Roles = dict[str, tuple[str, Kind, IfAbsent]]  # by role: its name in queries, its kind, and what its absence means


@dataclass(frozen=True)
class Field:
    """A column to read: `alias` in our queries, `name` in the user's file. `role` is None for a covariate."""

    alias: str
    name: Column
    kind: Kind
    role: str | None = None
    if_absent: IfAbsent = None
    covariate: bool = False
    missing: str = "refuse"  # or "drop" or "level"
    codes: tuple[tuple[str, str], ...] = ()  # (what the file says, what that stands for)
    variable: str = ""  # what the study calls a covariate or area

    @property
    def names(self) -> tuple[str, ...]:
        return names_in(self.name)

    @property
    def key(self) -> str:
        """What the study file calls it under `columns` and `codes`."""
        return self.role or self.variable or self.names[0]


def number_pattern(decimal: str) -> str:
    """A regular expression, as SQL, for numbers with this decimal mark and the other mark or spaces between groups.

    Groups are of three digits, or as in South Asia, of two before the last three.
    """
    grouping = (_SPACES + ("," if decimal == "." else ".")).replace("'", "''")
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+|[1-9]\d?([{grouping}]\d{{2}})+[{grouping}]\d{{3}})"
    return rf"'[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?'"


def number_from(text: str, decimal: str) -> str:
    """SQL for the number that `text` spells, NULL if it spells none."""
    grouping = (_SPACES + ("," if decimal == "." else ".")).replace("'", "''")
    digits = f"replace(regexp_replace({text}, '[{grouping}]', '', 'g'), ',', '.')"
    return f"CASE WHEN regexp_full_match({text}, {number_pattern(decimal)}) THEN TRY_CAST({digits} AS DOUBLE) END"


def value_of(kind: Kind, text: str, number: str, *, stored_as_number: bool) -> str:
    """SQL for the value, given SQL for the column as text and as a number."""
    if kind in NAMES:
        return text
    if kind in MOVER_STATUSES:
        return f"CASE WHEN lower({text}) IN {BLANK} THEN '' ELSE regexp_replace(lower({text}), '[ _-]', '', 'g') END"
    if kind in QUANTITIES or stored_as_number:
        return number
    return (
        f"CASE WHEN lower({text}) IN ('1', 'yes', 'true') THEN 1.0::DOUBLE "
        f"WHEN lower({text}) IN ('0', 'no', 'false') THEN 0.0::DOUBLE ELSE {number} END"
    )


def fault_in(kind: Kind, text: str, value: str) -> str:
    """SQL that is true where the column holds something that its kind does not allow."""
    allowed = {
        Kind.LEVEL: f"{value} NOT IN {('', *ERRORS)}",
        Kind.MOVER: f"{value} IN {MOVERS}",
        Kind.TEXT: "true",
        Kind.MOVER_OR_BLANK: f"{value} IN {('', *MOVERS)}",
        Kind.AMOUNT_OR_BLANK: f"coalesce({value} BETWEEN 0 AND 1e100, lower({text}) IN {BLANK})",
        Kind.NUMBER: f"abs({value}) < 1e100",
        Kind.SIGNED: f"abs({value}) < 1e100",
        Kind.AMOUNT: f"{value} BETWEEN 0 AND 1e100",
        Kind.STATUS: f"CASE WHEN {value} IS NULL THEN lower({text}) IN {BLANK} ELSE {value} BETWEEN 0 AND 1 END",
        Kind.SHARE: f"{value} BETWEEN 0 AND 1",
    }[kind]
    return f"NOT coalesce({allowed}, false)"
