"""Reading all of a study's files, each with what the others can tell of it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from undercount.files import limits
from undercount.files.database import Connection
from undercount.files.fields import Kind
from undercount.files.names import code_key, number
from undercount.files.opening import Opened, codebooks, open_table, unused_count
from undercount.files.reading import Table, read_table
from undercount.files.sections import in_section
from undercount.study.loading import designs, movers
from undercount.study.spec import roles
from undercount.study.spec.document import StudySpec
from undercount.support import progress
from undercount.support.errors import UndercountError
from undercount.support.messages import Fix, Message, warning

_MOST_REAL = 5000  # values of a covariate that are noted as sampled


def read_all(
    connection: Connection, spec: StudySpec, paths: Mapping[str, Path], scratch: Path, keep_raw: str = ""
) -> dict[str, Table]:
    """Files lend each other their value labels. Samples come first, since a level that they hold is no total.

    `keep_raw` is the key of a file to read with that option of `read_table`.
    """
    files: dict[str, Opened] = {}
    faults: dict[str, list[Message]] = {}
    for place, key in enumerate(spec.files):
        progress.report(f"Opening {paths[key].name}", 0.2 * place / len(spec.files))
        try:
            files[key] = _open(connection, spec, key, paths[key], scratch)
        except UndercountError as error:
            faults[key] = in_section(key, error.faults)
    tables: dict[str, Table] = {}
    books, sampled = codebooks(files.values()), defaultdict[str, set[str]](set)
    for place, key in enumerate(sorted(files, key=lambda key: not key.endswith("_sample"))):
        progress.report(f"Reading {paths[key].name}", 0.2 + 0.4 * place / len(files))
        try:
            doubts = _unused_count(connection, key, files[key], scratch)
            real = {} if key.endswith("_sample") else sampled
            tables[key] = read_table(
                connection, key, files[key], scratch, books=books, real=real, keep_raw=key == keep_raw
            )
        except UndercountError as error:
            faults[key] = in_section(key, error.faults)
            continue
        notices = [*tables[key].notices, *doubts, *movers.set_aside(connection, tables[key])]
        tables[key] = replace(tables[key], notices=in_section(key, notices))
        for alias in tables[key].fields.keys() & roles.aliases(spec).values() if key.endswith("_sample") else ():
            sampled[alias] |= _real(connection, tables[key], alias)
    if faults:
        raise UndercountError(*(fault for key in spec.files for fault in faults.get(key, ())))
    return {key: tables[key] for key in spec.files}


def _real(connection: Connection, sample: Table, alias: str) -> set[str]:
    if sample.fields[alias].kind is not Kind.NUMBER:
        return set(map(code_key, sorted(sample.held(connection, alias))[:_MOST_REAL]))
    query = f"SELECT DISTINCT {alias} FROM {sample.name} ORDER BY 1 LIMIT {_MOST_REAL}"
    return {number(value) for (value,) in connection.execute(query).fetchall()}


def _open(connection: Connection, spec: StudySpec, key: str, path: Path, scratch: Path) -> Opened:
    sample = key.endswith("_sample")
    weights = partial(designs.replicate_fields, spec.variance, path.name)
    more = weights if sample and spec.variance.method == "replicates" else None
    most = limits.SAMPLE_ROWS if sample else limits.CENSUS_ROWS
    return open_table(connection, path, spec.files[key], roles.fields_of(spec, key), scratch, more, most)


def _unused_count(connection: Connection, key: str, file: Opened, scratch: Path) -> list[Message]:
    """Refuse or warn of a column that looks like a count, in a file that is read with no count and no weight."""
    weighed = any(wanted.role in ("count", "weight") for wanted in file.located.columns)
    if weighed or key == "truth" or "count" in file.spec.columns:
        return []
    return unused_count(connection, file, scratch, partial(_count_warning, key))


def _count_warning(section: str, file: str, column: str) -> Message:
    setting = (section, "columns", "count")
    return warning(
        "unused-count-in-study",
        "{file} has no count column, so each row counts as 1, but its column {column!r} looks like a count.",
        in_file='Say `columns = {{ count = "{column}" }}` under [{section}], or `count = ""` if it is no count.',
        setting=setting,
        fixes=[Fix(setting, column), Fix(setting, "")],
        file=file,
        column=column,
        section=section,
    )
