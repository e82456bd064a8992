"""A workbook's sheets as rows of text, with what calamine passes over: errors, formulas with no value, merged cells."""

import datetime
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from undercount.files.fields import UNCALCULATED
from undercount.files.formats.archives import too_large
from undercount.support.errors import refuse

NUMBER = "\x02"  # before a cell that is stored as a number, to which no decimal mark applies
MERGED = "\x03"  # before a value that a merged cell repeats

UNPACKED_BYTES = 2 * 10**9
MOST_CELLS = 50_000_000

Cell = tuple[int, int]  # row and column, from 0


@dataclass(frozen=True)
class Sheet:
    rows: list[list[str]]
    merged: list[tuple[Cell, Cell]]  # first and last cell
    hides_errors: bool

    def below(self, header: int) -> list[list[str]]:
        """The rows under a header, in which a merged cell gives its value to all the cells that it covers."""
        rows = [list(row) for row in self.rows]
        for (top, left), (bottom, right) in self.merged:
            if header < top < len(rows) and left < len(rows[top]) and (value := rows[top][left]):
                for row in rows[top : bottom + 1]:
                    row[left : right + 1] = [MERGED + value] * len(row[left : right + 1])
                rows[top][left] = value
        return rows[header + 1 :]


@dataclass
class _Unseen:
    cells: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)


def sheets_of(path: Path, name: str) -> dict[str, Sheet]:
    """Every sheet that holds anything. `name` is what to call the file."""
    from python_calamine import CalamineError, CalamineWorkbook, ZipError

    damaged = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, RuntimeError, ValueError, LookupError)
    try:
        content = path.read_bytes()
        unseen = _unseen_in_zip(content, name) if content.startswith(b"PK") else _unseen_in_xls(content)
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except CalamineError as error:
            if not (isinstance(error, ZipError) or content.startswith(b"PK")):
                raise
            book = CalamineWorkbook.from_filelike(_repacked(content))
        sheets = {title: _sheet(book.get_sheet_by_name(title), unseen) for title in book.sheet_names}
    except (CalamineError, *damaged) as error:
        raise refuse(f"{name} cannot be read as a workbook: {error}.", "Save it again as .xlsx or CSV.") from error
    return {title: sheet for title, sheet in sheets.items() if sheet.rows}


def _sheet(sheet: Any, unseen: dict[str, _Unseen] | None) -> Sheet:
    own = (unseen or {}).get(sheet.name, _Unseen())
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in own.cells)])
    rows += [[] for _ in range(len(rows), max((row + 1 for row, _ in own.cells), default=0))]
    rows = [row + [""] * (width - len(row)) for row in rows]
    for (row, column), text in own.cells.items():
        rows[row][column] = text
    return Sheet(rows, sheet.merged_cell_ranges or own.merged, unseen is None)


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NUMBER + repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, datetime.date) else str(value).strip().lstrip(NUMBER + MERGED)


def _repacked(content: bytes) -> io.BytesIO:
    """Calamine refuses an archive whose two headers for a file disagree, as some programs write them."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as plain:
        for member in archive.namelist():
            plain.writestr(member, archive.read(member))
    copy.seek(0)
    return copy


def _unseen_in_zip(content: bytes, name: str) -> dict[str, _Unseen] | None:
    """None for .xlsb, whose cells are not XML."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > UNPACKED_BYTES:
            raise too_large(name, UNPACKED_BYTES)
        members = {member.replace("\\", "/").lower(): member for member in archive.namelist()}
        if "content.xml" in members:
            return _unseen_in_ods(archive.read(members["content.xml"]))
        if "xl/workbook.xml" not in members:
            return None
        book = ElementTree.fromstring(archive.read(members["xl/workbook.xml"]))
        links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
        targets = {link.get("Id"): link.get("Target", "").lower().lstrip("/").removeprefix("xl/") for link in links}
        stale = any(part.get("fullCalcOnLoad") in ("1", "true") for part in book.iterfind("{*}calcPr"))
        return {
            sheet.get("name", ""): _unseen_in_xlsx(archive.read(members[f"xl/{targets[_get(sheet, 'id')]}"]), stale)
            for sheet in book.iterfind("{*}sheets/{*}sheet")
        }


def _get(element: ElementTree.Element, name: str) -> str:
    """An attribute, in whatever namespace."""
    return next((value for key, value in element.attrib.items() if key.endswith("}" + name)), "")


def _place(reference: str) -> Cell:
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def _unseen_in_xlsx(xml: bytes, to_be_calculated: bool) -> _Unseen:
    """Programs that write formulas and cannot calculate them store no value, or 0 for every one."""
    if far := [_place(cell.decode()) for cell in re.findall(rb'c r="([A-Z]{2,3}[0-9]+)"[^>/]*>', xml)]:
        last_row = int(re.findall(rb'c r="[A-Z]+([0-9]+)"[^>/]*>', xml)[-1])
        if last_row * (max(column for _, column in far) + 1) > MOST_CELLS:
            raise ValueError(f"a sheet spans more than {MOST_CELLS:,} cells, which is the limit")
    unseen, formulas = _Unseen(), dict[Cell, str]()
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", xml):
        return unseen
    for place, cell in _xlsx_cells(xml):
        stored = cell.findtext("{*}v") or ""
        if cell.get("t") == "e":
            unseen.cells[place] = stored or "#N/A"
        elif cell.find("{*}f") is not None:
            formulas[place] = stored
            if not stored and cell.get("t") not in ("str", "inlineStr"):
                unseen.cells[place] = UNCALCULATED
    if to_be_calculated and set(formulas.values()) <= {"", "0"}:
        unseen.cells |= dict.fromkeys(formulas, UNCALCULATED)
    return unseen


def _xlsx_cells(xml: bytes) -> Iterator[tuple[Cell, ElementTree.Element]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element.iterfind("{*}c"):
                column = _place(reference)[1] if (reference := cell.get("r")) else column + 1
                yield (row, column), cell
            element.clear()


def _unseen_in_ods(xml: bytes) -> dict[str, _Unseen]:
    sheets = {}
    for table in ElementTree.fromstring(xml).iterfind(".//{*}table"):
        sheets[_get(table, "name")] = unseen = _Unseen()
        top = 0
        for row in table.iterfind(".//{*}table-row"):
            left, rows = 0, int(_get(row, "number-rows-repeated") or 1)
            for cell in row:
                columns = int(_get(cell, "number-columns-repeated") or 1)
                tall, wide = (int(_get(cell, f"number-{way}-spanned") or 1) for way in ("rows", "columns"))
                if tall * wide > 1:
                    unseen.merged.append(((top, left), (top + tall - 1, left + wide - 1)))
                if text := _ods_fault(cell):
                    if (top + rows) * (left + columns) > MOST_CELLS:
                        raise ValueError(f"a sheet spans more than {MOST_CELLS:,} cells, which is the limit")
                    unseen.cells |= {(top + r, left + c): text for r in range(rows) for c in range(columns)}
                left += columns
            top += rows
    return sheets


def _ods_fault(cell: ElementTree.Element) -> str:
    types = [value for key, value in cell.attrib.items() if key.endswith("}value-type")]
    if "error" in types:
        shown = "".join(cell.itertext()).strip()
        return shown if shown.startswith("#") else "#VALUE!"
    return UNCALCULATED if _get(cell, "formula") and not types and not len(cell) else ""


def _unseen_in_xls(content: bytes) -> dict[str, _Unseen] | None:
    """None if xlrd cannot read the file, which calamine may yet."""
    import xlrd
    from xlrd.compdoc import CompDocError

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
    except (xlrd.XLRDError, CompDocError, AssertionError, struct.error, LookupError, ValueError, TypeError):
        return None
    return {
        sheet.name: _Unseen(
            {
                (row, column): xlrd.error_text_from_code.get(cell.value, "#N/A")
                for row in range(sheet.nrows)
                for column, cell in enumerate(sheet.row(row))
                if cell.ctype == xlrd.XL_CELL_ERROR
            }
        )
        for sheet in book.sheets()
    }
