"""The one error type and the one kind of warning, shown alike in the terminal and on a page."""

import errno
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """What is wrong, and what to do about it."""

    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem}\n  Remedy: {self.remedy}"


class UndercountError(Exception):
    """Input that cannot be used. `faults` holds every problem found, each with its remedy."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class NotEstimableError(UndercountError):
    """A total needs a rate that the samples cannot give."""


class Caution(str):
    """A notice that may mean a wrong number, shown as a warning. Any other notice is a routine note."""

    __slots__ = ()


def prefixed(name: str, notice: str) -> str:
    """`Logistic: ...`. A warning stays one, which it would not in an f-string."""
    text = f"{name}: {notice}"
    return Caution(text) if isinstance(notice, Caution) else text


def warnings_first(notices: Iterable[str]) -> list[str]:
    """Each notice once, and otherwise in its order."""
    return sorted(dict.fromkeys(notices), key=lambda notice: not isinstance(notice, Caution))


def refuse(problem: str, remedy: str) -> UndercountError:
    """An error with a single fault."""
    return UndercountError(Fault(problem, remedy))


def is_full(error: BaseException | None) -> bool:
    """Whether a full disk or quota lies behind an error. DuckDB says so only in its message."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return True
        if re.search("No space left on device|not enough space on the disk|Disk quota exceeded", str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def listing(names: Sequence[object], most: int = 5, separator: str = ", ") -> str:
    """The first few names, and how many more there are."""
    shown = separator.join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(number: float, noun: str) -> str:
    """`1 record`, `2,400 records`."""
    plural = noun.removesuffix("um") + "a" if noun.endswith("stratum") else noun + "s"
    return f"{number:,.0f} {noun if round(number) == 1 else plural}"
