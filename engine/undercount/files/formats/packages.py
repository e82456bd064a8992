"""Stata, SPSS and SAS data sets, each copied to a form DuckDB reads."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from undercount.files.database import Connection, literal
from undercount.files.sections import THIS_FILE
from undercount.support.errors import UndercountError
from undercount.support.messages import fault

_CHUNK = 1_000_000
_READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_TYPES = {"string": "str", "float": "float32"}  # a four-byte 18.29 is not the eight-byte one


@dataclass(frozen=True)
class Copy:
    header: list[str]
    files: list[Path]  # Parquet, with the columns c0, c1, ...
    labels: dict[int, dict[str, str]]  # column: {code as text: value label}
    titles: dict[int, str]  # variable labels


def copy_data_set(
    connection: Connection, path: Path, kind: str, encoding: str | None, catalog: Path | None, folder: Path, rows: int
) -> Copy:
    """Values that the file declares missing become blanks. With `rows`, reading stops once it has so many."""
    import pyreadstat

    read, files, chunk = getattr(pyreadstat, _READERS[kind]), list[Path](), min(rows or _CHUNK, _CHUNK)
    options: dict[str, Any] = {"disable_datetime_conversion": True, "row_limit": chunk}
    if kind != "SPSS portable":  # which has a character set of its own
        options["encoding"] = encoding
    try:
        while True:
            frame, meta = read(str(path), row_offset=len(files) * chunk, **options)
            header = list(frame.columns)
            if len(frame) or not files:
                types = {name: _TYPES.get(meta.readstat_variable_types[name], "float64") for name in header}
                connection.register(
                    "chunk", frame.astype(types).set_axis([f"c{place}" for place in range(len(header))], axis=1)
                )
                files.append(folder / f"{len(files)}.parquet")
                connection.execute(f"COPY chunk TO {literal(files[-1])} (FORMAT parquet)")
                connection.unregister("chunk")
            if len(frame) < chunk or 0 < rows <= len(files) * chunk:
                break
        sets = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels if catalog else meta.value_labels
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, LookupError) as error:
        raise UndercountError(
            fault(
                "data-set-unreadable",
                "{file} cannot be read as a {kind} file: {reason}.",
                remedy="Save it again.",
                in_file='Or name its encoding in the study, such as `encoding = "latin1"`.',
                setting=(THIS_FILE, "encoding"),
                file=path.name,
                kind=kind,
                reason=str(error),
            )
        ) from error
    labels = {
        header.index(name): {_text(code): _text(label) for code, label in sets[set_name].items() if _text(label)}
        for name, set_name in meta.variable_to_label.items()
        if set_name in sets and name in header
    }
    titles = {place: title for place, name in enumerate(header) if (title := meta.column_names_to_labels.get(name))}
    return Copy(header, files, labels, titles)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return str(value).strip()
