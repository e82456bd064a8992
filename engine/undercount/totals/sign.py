"""The sign convention: whether a census that falls short reads as positive or as negative."""

from dataclasses import dataclass

import pandas as pd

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


def with_sign(table: pd.DataFrame, sign: Sign) -> pd.DataFrame:
    """A command's table. A column changes its name with its sign, so that no script can mistake one for the other."""
    if sign == "undercount":
        return table
    return table.assign(undercount=0 - table["undercount"]).rename(
        columns={"undercount": "net_error", "undercount_se": "net_error_se"}
    )
