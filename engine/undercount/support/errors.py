"""The one error type, shown alike in the terminal and on a page."""

import errno
import re
from collections.abc import Sequence

from undercount.support.messages import Listing, Message, fault


class UndercountError(Exception):
    """Input that cannot be used. `faults` holds every problem found, each with its remedy."""

    def __init__(self, *faults: Message) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(with_remedy, self.faults))


class NotEstimableError(UndercountError):
    """A total needs a rate that the samples cannot give."""


def with_remedy(fault: Message) -> str:
    """A fault as the terminal shows it, with its remedy on a second line."""
    return f"{fault.problem}\n  Remedy: {fault.remedy}"


def plain_fault(problem: str, remedy: str) -> Message:
    """A fault that is only ever shown. One that code must recognise, or the form can mend, needs its own code."""
    return fault("refusal", "{problem}", remedy="{advice}", problem=problem, advice=remedy)


def refuse(problem: str, remedy: str) -> UndercountError:
    """An error with a single plain fault."""
    return UndercountError(plain_fault(problem, remedy))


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
    return str(Listing(names, most, separator))


def counted(number: float, noun: str) -> str:
    """`1 record`, `2,400 records`."""
    plural = noun.removesuffix("um") + "a" if noun.endswith("stratum") else noun + "s"
    return f"{number:,.0f} {noun if round(number) == 1 else plural}"
