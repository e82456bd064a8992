"""Text tables as people save them: finding the encoding, the separator and the header."""

import codecs
import csv
import gzip
import io
import itertools
import statistics
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TextIO, cast

import numpy as np

from undercount.files.formats.archives import room_in, too_large
from undercount.files.names import fold
from undercount.files.sections import THIS_FILE
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import fault

DELIMITERS = ",;\t|"
SPACE = " "
HEADER_SEARCH_LINES = 30
LONGEST_LINE = 2**24
_HEADING_LINES = 20
FALLBACK_ENCODING = "cp1252"

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


@dataclass(frozen=True)
class Layout:
    encoding: str
    gzipped: bool
    delimiter: str
    lines_above: int
    header_lines: int
    header: list[str]
    row_names: bool


@dataclass(frozen=True)
class _Record:
    fields: list[str]
    lines: int


def find_layout(path: Path, wanted: Collection[str], encoding: str | None) -> Layout:
    """The header is the first line that holds the most `wanted` names under some separator, and is no mere title."""
    with path.open("rb") as stream:
        gzipped = stream.read(2) == b"\x1f\x8b"
    with _readable(path):
        encoding = encoding or _encoding(path, gzipped)
        with io.TextIOWrapper(_bytes(path, gzipped), encoding, newline="") as text:
            lines = [line.lstrip("\ufeff") for line in itertools.islice(_lines(text), HEADER_SEARCH_LINES)]
        if not any(line.strip(DELIMITERS + ' "\r\n') for line in lines):
            raise empty(path)
        if any("\0" in line for line in lines[:1]):
            raise refuse(
                f"{path.name} is not a table that Undercount reads.",
                "Save it as CSV or Parquet, or in a format of Excel, Stata, SPSS or SAS.",
            )
        tables = {mark: _records(lines, mark) for mark in DELIMITERS + SPACE}

    choices = {
        (mark, above): merit
        for mark, records in tables.items()
        for above, merit in merits({place: record.fields for place, record in records.items()}, wanted).items()
    }
    merit_of = choices.__getitem__
    best = max((choice for choice in choices if choice[0] != SPACE), key=merit_of)
    spaced = max((choice for choice in choices if choice[0] == SPACE), key=merit_of, default=best)
    # Names hold spaces too, so spaces separate only where nothing else does and the records agree on their width.
    widths = {len(record.fields) for above, record in tables[SPACE].items() if above > spaced[1]}
    single = len(tables[best[0]][best[1]].fields) == 1 or merit_of(spaced)[0] > merit_of(best)[0] + 1
    more_names = merit_of(spaced)[0] - merit_of(best)[0]
    by_spaces = single and (more_names > 0 or (more_names == 0 and len(widths) == 1 and widths != {1}))
    delimiter, above = spaced if by_spaces else best
    header = tables[delimiter][above]
    if _swallows_rows(lines[above : above + header.lines], delimiter, max(len(header.fields), 2)):
        raise _stray_quote(path, above + 1, lines[above])
    below = [record.fields for place, record in tables[delimiter].items() if place > above]
    # R's write.table gives its column of row names no heading at all.
    row_names = len(below) > 1 and [(len(row), row[0]) for row in below] == [
        (len(header.fields) + 1, name) for name in dict.fromkeys(row[0] for row in below)
    ]
    row_names = row_names and any(row[-1].strip() for row in below) and all(row[0].isdigit() for row in below)
    names = ([""] if row_names else []) + header.fields
    return Layout(encoding, gzipped, delimiter, above, header.lines, names, row_names)


def merits(rows: Mapping[int, list[str]], wanted: Collection[str]) -> dict[int, tuple[int, bool, int, int]]:
    """How much each of a table's first `rows`, none of them empty, looks like its header."""
    filled = {place: [end for end, text in enumerate(row, 1) if text.strip()] for place, row in rows.items()}
    usual, names = statistics.median_high([ends[-1] for ends in filled.values()] or [0]), set(map(fold, wanted))
    return {
        place: (len(names & set(map(fold, row))), len(filled[place]) > max(usual / 2, 1), -place, min(len(row), usual))
        for place, row in rows.items()
    }


def empty(path: Path) -> Exception:
    return refuse(f"{path.name} is empty.", "Supply a file with a header row and at least one record.")


def is_plain(path: Path, layout: Layout) -> bool:
    """Whether DuckDB can read the file as it is. It would take all that lies between two stray quotes as one value."""
    if layout.encoding not in ("utf-8", "utf-8-sig") or layout.delimiter == SPACE:
        return False
    if layout.lines_above or layout.row_names or layout.header_lines > 1:
        return False
    quotes = 0
    with _readable(path), _bytes(path, layout.gzipped) as stream:
        while block := stream.read(2**22):
            if quotes % 2 or b'"' in block:
                letters = np.frombuffer(block, np.uint8)
                places = np.flatnonzero(letters == ord('"'))
                ends = np.flatnonzero((letters == ord("\n")) | (letters == ord("\r")))
                if ((quotes + np.searchsorted(places, ends)) % 2).any():
                    return False
                quotes += len(places)
    return True


def rewrite(path: Path, layout: Layout, target: Path) -> None:
    """Copy the records to plain UTF-8 CSV with no header, or name the line that stands in the way."""
    width, room = len(layout.header), room_in(target.parent)
    named = max(place for place, name in enumerate(layout.header, 1) if name.strip())
    line_number, taken, size = layout.lines_above + layout.header_lines + 1, list[str](), 0

    def noted(lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield _tidy(line.rstrip("\x1a"), layout.delimiter)

    with (
        _readable(path),
        io.TextIOWrapper(_bytes(path, layout.gzipped), layout.encoding, newline="") as text,
        target.open("w", encoding="utf-8", newline="") as out,
    ):
        lines = noted(itertools.islice(_lines(text), line_number - 1, None))
        writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
        for row in csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True):
            if not "".join(row).strip():
                row = []
            elif _swallows_rows(taken, layout.delimiter, named):
                raise _stray_quote(path, line_number, taken[0])
            elif len(row) < named or "".join(row[width:]).strip():
                raise refuse(
                    f"{path.name}, line {line_number}, does not have the header's {named} "
                    f"fields: {layout.delimiter.join(row)[:80]!r}.",
                    "Complete or remove that line. A value that holds the separator needs quotes, in pairs.",
                )
            if (size := size + writer.writerow((row + [""] * width)[:width])) > room:
                raise too_large(path.name, room)
            line_number += len(taken)
            taken.clear()


def _lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE:
            raise csv.Error(f"a line is longer than {LONGEST_LINE:,} characters")
        yield line


def _tidy(line: str, delimiter: str) -> str:
    return line.replace("\t", " ").strip() + "\n" if delimiter == SPACE else line


def _records(lines: list[str], delimiter: str) -> dict[int, _Record]:
    """The records that hold anything, by their first line. A heading may run over a few lines, inside quotes."""
    records, place = {}, 0
    while place < len(lines):
        tidy = [_tidy(line, delimiter) for line in lines[place : place + _HEADING_LINES]]
        reader = csv.reader([*tidy, ""], delimiter=delimiter, skipinitialspace=True)
        record = _Record(next(reader), reader.line_num)
        if record.lines > len(tidy):
            record = _Record(next(csv.reader(tidy[:1], delimiter=delimiter, skipinitialspace=True)), 1)
        if "".join(record.fields).strip():
            records[place] = record
        place += record.lines
    return records


def _swallows_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines of one record are each a record, as far as their separators show."""
    whole = [line.count(delimiter) >= width - 1 for line in lines if line.strip()]
    return len(whole) > 1 and (all(whole) or (sum(whole) > 3 and sum(whole) > 0.8 * len(whole)))


def _stray_quote(path: Path, number: int, line: str) -> Exception:
    return refuse(
        f"{path.name}, line {number}, opens a quote that is not closed on that line, so the records after it would be "
        f"taken as part of one value: {line.strip()[:80]!r}.",
        "Remove the stray quote or ditto mark.",
    )


def _bytes(path: Path, gzipped: bool) -> BinaryIO:
    return cast(BinaryIO, gzip.open(path)) if gzipped else path.open("rb")


def _encoding(path: Path, gzipped: bool) -> str:
    with _bytes(path, gzipped) as stream:
        block = stream.read(2**20)
        for mark, name in _MARKS:
            if block.startswith(mark):
                return name
        if block[:200].count(0) > len(block[:200]) / 4:
            return "utf-16-le" if block[1:200:2].count(0) > block[:200:2].count(0) else "utf-16-be"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = stream.read(2**20)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return FALLBACK_ENCODING
    return "utf-8"


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (UnicodeError, LookupError) as error:
        raise UndercountError(
            fault(
                "text-unreadable",
                "{file} cannot be read as text: {reason}.",
                remedy="Save it as UTF-8 CSV or Parquet.",
                in_file='Or name its encoding in the study, such as `encoding = "cp1250"`.',
                setting=(THIS_FILE, "encoding"),
                file=path.name,
                reason=str(error),
            )
        ) from error
    except (csv.Error, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise refuse(
            f"{path.name} is damaged or not a table: {error}.",
            "Look for a quote that is never closed, or save it again as CSV or Parquet.",
        ) from error
