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
from undercount.support.errors import UndercountError, listing
from undercount.support.messages import Fix, Listing, Message, fault, warning

_OTHER_UNITS = 4  # times the census's range
_USUAL_NAMES = {
    "weight": r"(survey|sample|sampling|person|final|design)?(weight|wgt|wt)(final)?|pweight|wtmec\w*"
    r"|factor(de)?(exp(ansi[oó]n)?)?|fexp|ponderador|poids",
    "cluster": r"(block)?cluster(id|no|code)?|\w*psu|ea(id|code)?|upm|conglomerado|grappe",
}

_SAY_WHICH = (
    "Say which is which under [{section}], as in `codes = {{ {name} = {{ {example} }} }}`. A level with "
    'no counterpart can be merged with another in the same way, or be given the meaning "missing".'
)


def review(
    connection: Connection, spec: StudySpec, tables: Mapping[str, Table], axes: Mapping[str, Axis]
) -> tuple[Understood, list[Message]]:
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
    return understood, notices + more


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
    setting, example = (sample.name, "codes", factor.name), f"{only_sampled[0]} = {only_counted[0]}"
    if (counted_in & sampled & ordinary).any():
        unmet = fault(
            "some-levels-do-not-meet",
            "Some levels of {name} do not meet in {sample_file} and {census_file}. Only the first has {sampled}, and "
            "only the second has {counted}.",
            in_file=_SAY_WHICH,
            setting=setting,
            sample_file=sample.file,
            census_file=census.file,
            name=factor.name,
            sampled=Listing(only_sampled, 12),
            counted=Listing(only_counted, 12),
            section=sample.name,
            example=example,
        )
    else:
        unmet = fault(
            "no-levels-meet",
            "{sample_file} and {census_file} share no level of {name}. The first has {sampled}, and the second has "
            "{counted}.",
            in_file=_SAY_WHICH,
            setting=setting,
            sample_file=sample.file,
            census_file=census.file,
            name=factor.name,
            sampled=Listing(only_sampled, 12),
            counted=Listing(only_counted, 12),
            section=sample.name,
            example=example,
        )
    return [unmet]


def _unknown_areas(area: Factor, census: Table, sample: Table, people: Mapping[str, Floats]) -> list[Message]:
    strange = np.where(people["census"] > 0, 0, people[sample.name])
    if not strange.any():
        return []
    return [
        warning(
            "sampled-areas-not-counted",
            "{sample_file} has {count:# record|# records} in {area} {sampled}, where {census_file} counts nobody; it "
            "has {counted}. They enter no area's direct estimate.",
            in_file="Pair the two under `codes`.",
            setting=(sample.name, "codes", area.name),
            sample_file=sample.file,
            count=strange.sum(),
            area=area.name,
            sampled=listing(_named(area, strange)),
            census_file=census.file,
            counted=listing(_named(area, people["census"])),
        )
    ]


def _other_units(name: str, tables: Mapping[str, Table], spans: Mapping[str, Span]) -> list[Message]:
    """Years of birth beside ages, or months beside years."""
    notices: list[Message] = []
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
                warning(
                    "ranges-differ",
                    "{name} runs from {least} to {greatest} in {file}, and from {census_least} to {census_greatest} in "
                    "{census_file}.",
                    remedy="Check that both measure it in the same way.",
                    name=name,
                    least=number(own.least),
                    greatest=number(own.greatest),
                    file=tables[key].file,
                    census_least=number(census.least),
                    census_greatest=number(census.greatest),
                    census_file=tables["census"].file,
                )
            )
    return notices


def _part_people(connection: Connection, census: Table) -> list[Message]:
    if "amount" not in census.fields:
        return []
    query = f"SELECT sum(n), min(amount) FROM {census.name} WHERE abs(amount - round(amount)) > 1e-6"
    rows, example = connection.execute(query).fetchall()[0]
    if not rows:
        return []
    return [
        warning(
            "census-count-not-whole",
            "{file}, column {column!r}: {count:# row|# rows} with a count that is not a whole number, such as "
            "{example}. Unless the census is weighted, these may be thousands, percentages, or numbers whose decimal "
            "mark was mistaken.",
            file=census.file,
            column=census.fields["amount"].names[0],
            count=int(rows),
            example=number(example),
        )
    ]


def _unread_design(spec: StudySpec, samples: list[Table]) -> list[Message]:
    """Columns that are named like a part of the design which the sample was read without."""
    notices: list[Message] = []
    for table in samples:
        read = {wanted.role for wanted in table.fields.values()} | set(spec.files[table.name].columns)
        for role, usual in _USUAL_NAMES.items():
            if role not in read and (like := [name for name in table.unused if re.fullmatch(usual, bare(name))]):
                setting = (table.name, "columns", role)
                notices.append(
                    warning(
                        "design-column-not-read",
                        "{file} was read with no {role}, but its column {column!r} looks like one.",
                        in_file='Say `columns = {{ {role} = "{column}" }}` under [{section}], or `{role} = ""` if it '
                        "is not.",
                        setting=setting,
                        fixes=[Fix(setting, like[0]), Fix(setting, "")],
                        file=table.file,
                        role=role,
                        column=like[0],
                        section=table.name,
                    )
                )
    return notices
