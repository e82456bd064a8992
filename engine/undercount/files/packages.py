"""Excel workbooks, and Stata, SPSS and SAS data sets, each copied to a form DuckDB reads."""

import csv
import datetime
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from undercount.files.database import Connection, literal
from undercount.files.delimited import HEADER_SEARCH_LINES
from undercount.files.description import FileSpec
from undercount.files.names import fold
from undercount.support.errors import listing, refuse

_CHUNK = 1_000_000
_READERS = {"Stata": "read_dta", "SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}


@dataclass(frozen=True)
class Copy:
    header: list[str]
    files: list[Path]  # Parquet, with the columns c0, c1, ...
    labels: dict[int, dict[str, str]]  # column: {code as text: value label}


def kind_of(path: Path) -> str:
    """The format, from the file's first bytes."""
    with path.open("rb") as stream:
        start = stream.read(64)
    marks = {
        "Parquet": start.startswith(b"PAR1"),
        "DuckDB": start[8:12] == b"DUCK",
        "Excel": start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
        "SPSS": start.startswith((b"$FL2", b"$FL3")),
        "Stata": start.startswith(b"<stata_dta>") or (start[1:3] in (b"\1\1", b"\2\1") and 104 <= start[0] <= 115),
        "SAS transport": start.startswith(b"HEADER RECORD*******"),
        "SAS": start[12:16] == b"\xc2\xea\x81\x60",
    }
    return next((kind for kind, marked in marks.items() if marked), "text")


def copy_data_set(connection: Connection, path: Path, kind: str, spec: FileSpec, folder: Path, rows: int = 0) -> Copy:
    """Values that the file declares missing become blanks. With `rows`, only the first so many are read."""
    import pyreadstat

    read, files = getattr(pyreadstat, _READERS[kind]), list[Path]()
    options = {"encoding": spec.encoding, "disable_datetime_conversion": True, "row_limit": rows or _CHUNK}
    try:
        while True:
            frame, meta = read(str(path), row_offset=len(files) * _CHUNK, **options)
            header = list(frame.columns)
            if len(frame) or not files:
                texts = {n: "str" if meta.readstat_variable_types[n] == "string" else "float64" for n in header}
                connection.register(
                    "chunk", frame.astype(texts).set_axis([f"c{place}" for place in range(len(header))], axis=1)
                )
                files.append(folder / f"{len(files)}.parquet")
                connection.execute(f"COPY chunk TO {literal(files[-1])} (FORMAT parquet)")
                connection.unregister("chunk")
            if rows or len(frame) < _CHUNK:
                break
        sets = meta.value_labels
        if spec.catalog:
            sets = pyreadstat.read_sas7bcat(str(path.parent / Path(spec.catalog).name))[1].value_labels
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, LookupError) as error:
        raise refuse(
            f"{path.name} cannot be read as a {kind} file: {error}.",
            'Save it again, or name its encoding in the study, such as `encoding = "latin1"`.',
        ) from error
    labels = {
        header.index(name): {_text(code): str(label).strip() for code, label in sets[set_name].items()}
        for name, set_name in meta.variable_to_label.items()
        if set_name in sets and name in header
    }
    return Copy(header, files, labels)


def sheets_of(path: Path) -> dict[str, list[list[str]]]:
    """Every sheet of a workbook that holds anything, as rows of text."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
            sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except CalamineError as error:
        raise refuse(f"{path.name} cannot be read as a workbook: {error}.", "Save it again as .xlsx or CSV.") from error
    return {name: [list(map(_text, row)) for row in rows] for name, rows in sheets.items() if rows}


def copy_sheet(path: Path, spec: FileSpec, wanted: Collection[str], target: Path) -> list[str]:
    """Write the sheet that the study names, or else the one with the wanted columns, as CSV. Returns notices."""
    sheets, folded = sheets_of(path), set(map(fold, wanted))
    if not sheets:
        raise refuse(f"{path.name} is empty.", "Supply a file with a header row and at least one record.")
    scores = {
        name: max(len(folded & set(map(fold, row))) for row in rows[:HEADER_SEARCH_LINES])
        for name, rows in sheets.items()
    }
    name = choose_part(path, "sheet", spec.sheet, scores)
    with target.open("w", encoding="utf-8", newline="", errors="replace") as stream:
        csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(sheets[name])
    return [f"{path.name} has several sheets, and {name!r} was read."] * (len(sheets) > 1 and not spec.sheet)


def choose_part(path: Path, key: str, named: str | None, scores: dict[str, int]) -> str:
    """A sheet or table: the one named, or the only one that fits best."""
    fitting = [
        name for name in scores if (fold(name) == fold(named) if named else scores[name] == max(scores.values()))
    ]
    if len(fitting) != 1:
        problem = f"has no {key} {named!r}" if named else f"has {len(fitting)} {key}s that could be meant"
        raise refuse(
            f"{path.name} {problem}. Its {key}s are: {listing(list(scores), 20) or 'none'}.",
            f'Name one in the study, beside `file`: `{key} = "..."`.',
        )
    return fitting[0]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
