"""DuckDB, set up to stay on this machine and inside a bound on memory."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection

MEMORY_LIMIT = 10**9  # bytes
_BYTES_A_RECORD = 600
_SMALL_BYTES = 500_000

_idle: list[Connection] = []  # databases for small files, with nothing in them


@contextmanager
def connect(scratch: Path | None = None, files: Collection[Path] = ()) -> Iterator[Connection]:
    """A connection for one thread. What does not fit in memory spills into `scratch`.

    If the `files` that it is for are small, it does without threads of its own, which would cost more than they save.
    Starting DuckDB would too, so its database serves again: keep tables in `temp`, or in a file that you attach.
    """
    small, spill = _are_small(files), scratch / "spill" if scratch else None
    database = _for_small_files() if small else _started({})
    with ExitStack() as closing:
        closing.callback(database.close)
        database.execute(f"SET memory_limit = '{MEMORY_LIMIT}B'; SET temp_directory = {literal(spill or '')}")
        with database.cursor() as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection
        if small and not (spill and spill.exists()):  # a database that has spilled cannot be given another folder
            for (name,) in database.execute(
                "SELECT database_name FROM duckdb_databases() WHERE path NOT NULL"
            ).fetchall():
                database.execute(f"DETACH {identifier(name)}")
            closing.pop_all()
            _idle.append(database)


def _started(settings: dict[str, Any]) -> Connection:
    return duckdb.connect(config={"autoinstall_known_extensions": False, "autoload_known_extensions": False} | settings)


def _for_small_files() -> Connection:
    try:
        return _idle.pop()
    except IndexError:  # with no cache of files, since one may be written again with the same size and time
        return _started({"threads": 1, "enable_external_file_cache": False})


def _are_small(files: Collection[Path]) -> bool:
    try:
        return all(file.is_file() for file in files) and 0 < sum(file.stat().st_size for file in files) < _SMALL_BYTES
    except OSError:  # whoever reads them says why
        return False


def make_room(connection: Connection, records: float) -> None:
    """Coding a large sample is several times faster in memory, so allow it up to half of what DuckDB would take."""
    if (wanted := records * _BYTES_A_RECORD) <= MEMORY_LIMIT:
        return
    with duckdb.connect() as untouched:
        amount, unit = untouched.execute("SELECT current_setting('memory_limit')").fetchall()[0][0].split()
    most = float(amount) * {"MiB": 2**20, "GiB": 2**30, "TiB": 2**40}.get(unit, 0) / 2
    connection.execute(f"SET memory_limit = '{max(MEMORY_LIMIT, min(wanted, most)):.0f}B'")


def identifier(name: str) -> str:
    """A user's column name as SQL: always a name, whatever it holds."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    """A user's text as SQL: always a string, whatever it holds."""
    parts = ["'" + part.replace("'", "''") + "'" for part in str(text).split("\0")]  # a NUL would end the query
    return parts[0] if len(parts) == 1 else f"({' || chr(0) || '.join(parts)})"


def one_file(path: Path) -> str:
    """A path as SQL for a reader that would otherwise take `*`, `?` and `[` as a pattern."""
    return literal("".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path.absolute())))


def scalar(connection: Connection, query: str) -> float:
    """The single number that a query gives; 0 for a sum over no rows."""
    return float(connection.execute(query).fetchall()[0][0] or 0)
