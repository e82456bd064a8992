"""Codes such as 98 and 999 among the values of a continuous covariate."""

import re
from collections.abc import Mapping

import numpy as np

from undercount.files.names import number, unit_code
from undercount.files.reading import Table
from undercount.support.arrays import Floats
from undercount.support.messages import Listing, Message, note, warning

_CODE = re.compile(r"9+[6-9](\.9+)?|88+|77+|66+6|-[1-9]|-9+[6-9]|-88+|-77+|-66+")
_NEIGHBOURS = 4
_HEAP = 5  # times as many people as at the values beside it


def stray_codes(
    name: str, alias: str, tables: Mapping[str, Table], held: Mapping[str, tuple[Floats, Floats]]
) -> list[Message]:
    """`held` has each file's values and the people at each. A value that the study's codes name is known."""
    everywhere = np.unique(np.concatenate([values for values, _ in held.values()]))
    notices: list[Message] = []
    for key, (values, people) in held.items():
        table = tables[key]
        known = {unit_code(code) for code, _ in table.fields[alias].codes}
        strays = [place for place in standing_out(values, people, everywhere) if number(values[place]) not in known]
        if strays:
            shown = Listing(
                note(
                    "value-with-count",
                    "{value} ({count:# record|# records})",
                    value=number(values[place]),
                    count=people[place],
                )
                for place in strays
            )
            notices.append(
                warning(
                    "value-looks-like-code",
                    "{file}: {name} {shown} stands out from the other values, as a code for an unknown {name} would, "
                    "and was taken as a number.",
                    in_file='Say `codes = {{ {name} = {{ "{code}" = "missing" }} }}` if it is a code, or '
                    '`"{code}" = {code}` if it is a true value.',
                    setting=("codes", name),
                    file=table.file,
                    name=name,
                    shown=shown,
                    code=number(values[strays[-1]]),
                )
            )
    return notices


def standing_out(values: Floats, people: Floats, everywhere: Floats) -> list[int]:
    """The places among one file's `values` of those that look like codes. `everywhere` are all the files' values."""
    tenths = everywhere[everywhere * 10 == np.round(everywhere * 10)]
    codes = [value for value in tenths.tolist() if _CODE.fullmatch(number(value))]
    ordinary = np.setdiff1d(everywhere, codes)
    return [
        place
        for place in np.flatnonzero(np.isin(values, codes)).tolist()
        if _apart(values[place], people[place], ordinary) or _heaped(place, values, people, codes)
    ]


def _apart(value: float, people: float, ordinary: Floats) -> bool:
    """Past the end of all the other values, by more than the steps between those."""
    if len(ordinary) < 2:
        return False
    if value < 0:
        return bool(ordinary[0] >= 0 or ordinary[0] - value > np.ptp(ordinary))
    gap, step = value - ordinary[-1], np.diff(ordinary[-_NEIGHBOURS - 1 :]).max()
    run = 3 if value < 100 and step == 1 and ordinary[-1] >= 95 else 0  # true ages of 96 to 99 are codes by their look
    return bool(gap > max(1.5 * step, 2) + run and (people > 1 or gap > 10 * step))


def _heaped(place: int, values: Floats, people: Floats, codes: list[float]) -> bool:
    others = np.flatnonzero(~np.isin(values, codes))
    beside = others[np.argsort(np.abs(values[others] - values[place]), kind="stable")[:_NEIGHBOURS]]
    return (
        len(beside) == _NEIGHBOURS and values[place] > 0 and bool(people[place] > _HEAP * max(people[beside].max(), 2))
    )
