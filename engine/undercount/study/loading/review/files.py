"""Whether a study's files agree on their covariates and areas, and a record of what each holds."""

import re
from collections.abc import Mapping

import numpy as np

from undercount.files.database import Connection
from undercount.files.meaning.values import MISSING_LEVEL
from undercount.files.names import bare, number
from undercount.files.reading import Table
from undercount.study.loading.review import clusters, strays
from undercount.study.space import Axis, Factor
from undercount.study.spec import roles
from undercount.study.spec.document import StudySpec
from undercount.study.understood import Span, Status, Understood
from undercount.support.arrays import Flags, Floats, add_up
from undercount.support.errors import Caution, UndercountError, counted, listing, plain_fault, warnings_first
from undercount.support.messages import Message

_OTHER_UNITS = 4  # times the census's range
_USUAL_NAMES = {
    "weight": r"(survey|sample|sampling|person|final|design)?(weight|wgt|wt)(final)?|pweight|wtmec\w*"
    r"|factor(de)?(exp(ansi[oó]n)?)?|fexp|ponderador|poids",
    "cluster": r"(block)?cluster(id|no|code)?|\w*psu|ea(id|code)?|upm|conglomerado|grappe",
}


def review(
    connection: Connection, spec: StudySpec, tables: Mapping[str, Table], axes: Mapping[str, Axis]
) -> tuple[Understood, list[str]]:
    """Refuse levels that did not meet. Returns what was understood, and notices."""
    tables = {key: table for key, table in tables.items() if key != "truth"}
    samples = [table for key, table in tables.items() if key != "census"]
    faults, notices = list[Message](), _unread_design(spec, samples) + _part_people(connection, tables["census"])
    understood = Understood({key: _statuses(table) for key, table in tables.items()})
    for name, alias in roles.aliases(spec).items():
        carrying = [table for table in tables.values() if alias in table.fields]
        if isinstance(axis := axes[name], Factor):
            codes = dict(connection.execute(f"SELECT spelling, code FROM code_{alias}").fetchall())
            people = {table.name: _by_level(connection, table, alias, codes, len(axis)) for table in carrying}
            understood.levels[name] = {key: counts.tolist() for key, counts in people.items()}
            for sample in (sample for sample in samples if {sample.name, "census"} <= people.keys()):
                if name in spec.covariates:
                    faults += _unmet(spec, axis, tables["census"], sample, people)
                else:
                    notices += _unknown_areas(axis, tables["census"], sample, people)
        else:
            held = {table.name: _by_value(connection, table, alias) for table in carrying}
            spans = {key: Span(v[0], float(np.average(v, weights=n)), v[-1]) for key, (v, n) in held.items() if len(v)}
            understood.spans[name] = spans
            stray = strays.stray_codes(name, alias, tables, held)
            notices += stray or _other_units(name, tables, spans)
    if faults:
        raise UndercountError(*faults)
    described, more = clusters.review(connection, spec, samples, axes)
    understood.clusters.update(described)
    return understood, warnings_first(notices + more)


def _statuses(table: Table) -> list[Status]:
    columns = {wanted.role: wanted.names[0] for wanted in table.fields.values()}
    return [Status(role, columns[role], values) for role, values in table.statuses.items()]


def _by_level(connection: Connection, table: Table, alias: str, codes: Mapping[str, int], levels: int) -> Floats:
    held = table.held(connection, alias)
    return add_up(np.array([codes[text] for text in held], np.int64), np.array(list(held.values())), levels)


def _by_value(connection: Connection, table: Table, alias: str) -> tuple[Floats, Floats]:
    summed = f"SELECT {alias}, CAST(sum({table.people}) AS DOUBLE) AS people FROM {table.name} GROUP BY ALL"
    values, people = connection.execute(f"{summed} HAVING people > 0 ORDER BY ALL").fetchnumpy().values()
    return np.asarray(values, np.float64), np.asarray(people, np.float64)


def _named(factor: Factor, some: Floats | Flags) -> list[str]:
    return [repr(factor.text(code)) for code in np.flatnonzero(some).tolist()]


def _unmet(
    spec: StudySpec, factor: Factor, census: Table, sample: Table, people: Mapping[str, Floats]
) -> list[Message]:
    """A level on each side that the other lacks is most likely one level under two names."""
    counted_in, sampled = people["census"] > 0, people[sample.name] > 0
    excused = {factor.find(level) for level in (MISSING_LEVEL, *spec.census.out_of_scope.get(factor.name, ()))}
    ordinary = np.array([code not in excused for code in range(len(factor))])
    only_counted = _named(factor, counted_in & ~sampled & ordinary)
    only_sampled = _named(factor, sampled & ~counted_in & ordinary)
    if not (only_counted and only_sampled):
        return []
    files = f"{sample.file} and {census.file}"
    if (counted_in & sampled & ordinary).any():
        problem = f"Some levels of {factor.name} do not meet in {files}. Only the first has {listing(only_sampled, 12)}"
        problem += f", and only the second has {listing(only_counted, 12)}."
    else:
        problem = f"{files} share no level of {factor.name}. The first has {listing(only_sampled, 12)}"
        problem += f", and the second has {listing(only_counted, 12)}."
    remedy = (
        f"Say which is which under [{sample.name}], as in `codes = {{ {factor.name} = {{ {only_sampled[0]} = "
        f"{only_counted[0]} }} }}`. A level with no counterpart can be merged with another in the same way, or be "
        'given the meaning "missing".'
    )
    return [plain_fault(problem, remedy)]


def _unknown_areas(area: Factor, census: Table, sample: Table, people: Mapping[str, Floats]) -> list[str]:
    strange = np.where(people["census"] > 0, 0, people[sample.name])
    if not strange.any():
        return []
    return [
        Caution(
            f"{sample.file} has {counted(strange.sum(), 'record')} in {area.name} {listing(_named(area, strange))}, "
            f"where {census.file} counts nobody; it has {listing(_named(area, people['census']))}. They enter no "
            "area's direct estimate. Pair the two under `codes`."
        )
    ]


def _other_units(name: str, tables: Mapping[str, Table], spans: Mapping[str, Span]) -> list[str]:
    """Years of birth beside ages, or months beside years."""
    notices: list[str] = []
    census = spans.get("census")
    for key, own in spans.items():
        if census is None or census.greatest == census.least:
            continue
        apart = own.least > census.greatest or own.greatest < census.least
        ratio = (own.greatest - own.least) / (census.greatest - census.least)
        if (
            apart
            or (own.mean > census.greatest and ratio > _OTHER_UNITS)
            or (own.greatest < census.mean and 0 < ratio < 1 / _OTHER_UNITS)
        ):
            notices.append(
                Caution(
                    f"{name} runs from {number(own.least)} to {number(own.greatest)} in {tables[key].file}, and from "
                    f"{number(census.least)} to {number(census.greatest)} in {tables['census'].file}. Check that both "
                    "measure it in the same way."
                )
            )
    return notices


def _part_people(connection: Connection, census: Table) -> list[str]:
    if "amount" not in census.fields:
        return []
    query = f"SELECT sum(n), min(amount) FROM {census.name} WHERE abs(amount - round(amount)) > 1e-6"
    rows, example = connection.execute(query).fetchall()[0]
    if not rows:
        return []
    return [
        Caution(
            f"{census.file}, column {census.fields['amount'].name!r}: {counted(rows, 'row')} with a count that is not "
            f"a whole number, such as {number(example)}. Unless the census is weighted, these may be thousands, "
            "percentages, or numbers whose decimal mark was mistaken."
        )
    ]


def _unread_design(spec: StudySpec, samples: list[Table]) -> list[str]:
    """Columns that are named like a part of the design which the sample was read without."""
    notices: list[str] = []
    for table in samples:
        read = {wanted.role for wanted in table.fields.values()} | set(spec.files[table.name].columns)
        for role, usual in _USUAL_NAMES.items():
            if role not in read and (like := [name for name in table.unused if re.fullmatch(usual, bare(name))]):
                notices.append(
                    Caution(
                        f"{table.file} was read with no {role}, but its column {like[0]!r} looks like one. Say "
                        f'`columns = {{ {role} = "{like[0]}" }}` under [{table.name}], or `{role} = ""` if it is not.'
                    )
                )
    return notices
