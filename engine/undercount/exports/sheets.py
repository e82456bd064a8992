"""Tables, and the numbers behind figures, for spreadsheets: CSV and Excel."""

import csv
import io
import math
import re
from dataclasses import dataclass

import numpy as np
import xlsxwriter

from undercount.drawing.described import printable
from undercount.drawing.figure import Figure
from undercount.drawing.table import Numbers, Table, Text
from undercount.exports.finish import Finished
from undercount.exports.release import SUPPRESSED, ReleasedNumbers
from undercount.support.errors import refuse

Cell = str | float

EXCEL_ROWS = 1_048_000


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[Cell]  # "" where there is no value
    digits: int | None = None


def columns_of(exhibit: Figure | Table, with_added: bool = True) -> list[Column]:
    """A number a cell: standard errors and stars get columns of their own. `Numbers` says what is added."""
    if isinstance(exhibit, Figure):
        return _behind(exhibit)
    columns, last = list[Column](), list[Column]()
    for column in exhibit.columns:
        if isinstance(column, Text):
            columns.append(Column(column.header, list(column.values)))
            continue
        digits = None if isinstance(column, ReleasedNumbers) else column.digits
        own = last if column.added == "all" else columns
        own.append(Column(column.header, _cells(column, column.values.tolist()), digits))
        if column.errors is not None:
            own.append(Column(f"{column.header} s.e.", _cells(column, column.errors.tolist()), digits))
        if column.marked is not None:
            own.append(Column(f"{column.header} starred", ["*" if star else "" for star in column.marked]))
        if column.margins is not None:
            margins = Column(f"{column.header} full margin", _cells(column, column.margins.tolist()), digits)
            (columns if column.added == "nothing" else last).append(margins)
        if column.remarks:
            last.append(Column(f"{column.header} remark", list(column.remarks)))
    return columns + last if with_added else columns


def as_csv(finished: Finished[Figure] | Finished[Table]) -> bytes:
    """One rectangle, with the record in further columns of the first row, so that any reader opens it as it is.

    With decimal commas, semicolons part the fields, as spreadsheets then expect.
    """
    columns, commas = columns_of(finished.exhibit), finished.options.decimal == ","
    about = {"Title": finished.exhibit.title, "Notes": " ".join(finished.notes), **finished.record.fields}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if commas else ",")
    writer.writerow(map(_inert, [*(column.header for column in columns), *about]))
    rows = list(zip(*(column.cells for column in columns), strict=True)) or [("",) * len(columns)]
    for place, row in enumerate(rows):
        beside = [value if place == 0 or name == "Data" else "" for name, value in about.items()]
        cells = [_inert(cell) for cell in (*row, *beside)]
        writer.writerow(str(cell).replace(".", ",") if commas and isinstance(cell, float) else cell for cell in cells)
    return text.getvalue().encode("utf-8-sig", errors="replace")  # the mark tells Excel that it is UTF-8


def as_excel(finished: Finished[Table]) -> bytes:
    columns, stream = columns_of(finished.exhibit), io.BytesIO()
    if (rows := len(finished.exhibit)) > EXCEL_ROWS:
        raise refuse(f"The table has {rows:,} rows, more than Excel holds.", "Export it as CSV.")
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
        sheet = book.add_worksheet("Table")
        for place, column in enumerate(columns):
            numeric = any(isinstance(cell, float) for cell in column.cells)
            head = book.add_format({"bold": True, "bottom": 1, "align": "right" if numeric else "left"})
            digits = column.digits
            shown = book.add_format(
                {"num_format": "General" if digits is None else f"#,##0{'.' if digits else ''}{'0' * digits}"}
            )
            sheet.write_string(0, place, printable(column.header), head)
            for row, cell in enumerate(column.cells, 1):
                if isinstance(cell, float):
                    sheet.write_number(row, place, cell, shown)
                elif cell:
                    sheet.write_string(row, place, printable(cell))
            lengths = [len(cell) if isinstance(cell, str) else len(f"{cell:,.{digits or 4}f}") for cell in column.cells]
            sheet.set_column(place, place, min(max([len(column.header), *lengths]) + 3, 60))
        sheet.freeze_panes(1, 1)
        if finished.record.simulated:  # beside the header, where it is seen first and is no part of the data
            sheet.write_string(0, len(columns) + 1, finished.record.fields["Data"], bold)
        about = book.add_worksheet("About")
        about.set_column(0, 0, 14)
        about.set_column(1, 1, 110)
        notes = [("Title", finished.exhibit.title), *(("Note", note) for note in finished.notes)]
        for row, (name, value) in enumerate([*notes, *finished.record.fields.items()]):
            about.write_string(row, 0, name, book.add_format({"bold": True, "valign": "top"}))
            about.write_string(row, 1, printable(value)[:32767], wrapped)
    return stream.getvalue()


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula. An apostrophe in front marks it as text."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def _cells(column: Numbers, values: list[float]) -> list[Cell]:
    hidden = column.suppressed if isinstance(column, ReleasedNumbers) else [False] * len(values)
    return [
        SUPPRESSED if gone else float(value) if math.isfinite(value) else ""
        for value, gone in zip(values, hidden, strict=True)
    ]


def _behind(figure: Figure) -> list[Column]:
    """A row for each point or area drawn. A point with no place on either axis, as release mode leaves, has none."""
    names = (
        "panel",
        "series",
        "label",
        "x axis",
        "x",
        "y axis",
        "y",
        "low",
        "high",
        "base",
        "s.e.",
        "jackknife low",
        "jackknife high",
        "remark",
    )
    rows: list[dict[str, Cell]] = []
    for panel in figure.panels:
        for series in (*panel.series, *panel.strip):
            values = {"x": series.x, "y": series.y, "low": series.low, "high": series.high, "base": series.base}
            values |= {"jackknife low": series.inner_low, "jackknife high": series.inner_high}
            axes = {"x axis": panel.x.label, "y axis": "Records" if series in panel.strip else panel.y.label}
            for point in np.flatnonzero(np.isfinite(series.x) | np.isfinite(series.y)):
                row: dict[str, Cell] = {"panel": panel.title, "series": series.name, **axes}
                row |= {
                    name: float(numbers[point])
                    for name, numbers in values.items()
                    if numbers is not None and np.isfinite(numbers[point])
                }
                row |= {"label": series.text[point]} if series.text else {}
                if figure.rows:
                    place = min(max(round(float(row.pop("y"))), 0), len(figure.rows) - 1)
                    row |= {"label": figure.rows[place], "remark": figure.remarks[place].text if figure.remarks else ""}
                rows.append(row)
        for shape in panel.shapes if panel.scale else ():
            row = {"panel": panel.title, "label": shape.name, "y axis": panel.scale.label if panel.scale else ""}
            row |= {
                name: float(number)
                for name, number in (("y", shape.value), ("s.e.", shape.error))
                if math.isfinite(number)
            }
            row["remark"] = shape.remark.text
            rows.append(row | {"series": panel.scale.hatching if panel.scale and shape.hatched else ""})
    used = [name for name in names if any(row.get(name, "") != "" for row in rows)] or ["x", "y"]
    return [Column(name, [row.get(name, "") for row in rows]) for name in used]
