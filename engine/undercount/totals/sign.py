"""The sign convention: whether a census that falls short reads as positive or as negative."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from undercount.study.model import Study
from undercount.study.spec.accuracy import Sign


@dataclass(frozen=True)
class Convention:
    """Multiply an undercount, or a difference of two, by `factor`. Standard errors stay as they are."""

    factor: int
    name: str
    formula: str
    reading: str

    @property
    def axis(self) -> str:
        return f"{self.name} (%), {self.formula}"

    @property
    def statement(self) -> str:
        """For a caption."""
        return f"{self.name} is {self.formula}, for an estimate N and a census count C: {self.reading}."


CONVENTIONS: dict[Sign, Convention] = {
    "undercount": Convention(1, "Undercount", "100 (N − C) / N", "a negative value is an overcount"),
    "net-error": Convention(-1, "Net coverage error", "100 (C − N) / N", "a negative value is an undercount"),
}


def convention(study: Study, sign: Sign | None = None) -> Convention:
    """The one asked for, or else the study's."""
    return CONVENTIONS[sign or study.spec.sign]


def with_sign(columns: Mapping[str, Any], sign: Sign | None, also: Collection[str] = ()) -> dict[str, Any]:
    """A command's columns, in which undercounts and those named `also` take the sign.

    An undercount's column changes its name with its sign, so that no script can mistake one for the other.
    """
    if sign in (None, "undercount"):
        return dict(columns)
    return {
        name.replace("undercount", "net_error"): 0 - values if name.endswith("undercount") or name in also else values
        for name, values in columns.items()
    }
