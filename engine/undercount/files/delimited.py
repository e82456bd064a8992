"""Text tables as people save them: finding the encoding, the separator and the header."""

import codecs
import csv
import gzip
import io
import itertools
import statistics
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from undercount.files.names import fold
from undercount.support.errors import refuse

DELIMITERS = ",;\t|"
HEADER_SEARCH_LINES = 30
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
    header: list[str]
    row_names: bool


def find_layout(path: Path, wanted: Collection[str], encoding: str | None) -> Layout:
    """The header is the first line that holds the most `wanted` names under some separator, and is no mere title."""
    with path.open("rb") as stream:
        gzipped = stream.read(2) == b"\x1f\x8b"
    with _readable(path):
        encoding = encoding or _encoding(path, gzipped)
        with io.TextIOWrapper(_bytes(path, gzipped), encoding, newline="") as text:
            lines = [line.lstrip("\ufeff") for line in itertools.islice(text, HEADER_SEARCH_LINES)]
        if not any(line.strip(DELIMITERS + ' "\r\n') for line in lines):
            raise refuse(f"{path.name} is empty.", "Supply a file with a header row and at least one record.")
        if any("\0" in line for line in lines[:1]):
            raise refuse(
                f"{path.name} is not a table that Undercount reads.",
                "Save it as CSV or Parquet, or in a format of Excel, Stata, SPSS or SAS.",
            )
        tables = {delimiter: [_fields(line, delimiter) for line in lines] for delimiter in DELIMITERS}
    folded = set(map(fold, wanted))

    def filled(row: list[str]) -> int:
        return sum(bool(field.strip()) for field in row)

    def merit(choice: tuple[str, int]) -> tuple[int, bool, int, int]:
        rows = tables[choice[0]]
        row, usual = rows[choice[1]], statistics.median_high(len(row) for row in rows if filled(row))
        return len(folded & set(map(fold, row))), filled(row) > max(usual / 2, 1), -choice[1], min(len(row), usual)

    choices = [(mark, above) for mark in DELIMITERS for above, row in enumerate(tables[mark]) if filled(row)]
    delimiter, above = max(choices, key=merit)
    header, below = tables[delimiter][above], [row for row in tables[delimiter][above + 1 :] if filled(row)]
    # R's write.table gives its column of row names no heading at all.
    row_names = len(below) > 1 and [(len(row), row[0]) for row in below] == [
        (len(header) + 1, name) for name in dict.fromkeys(row[0] for row in below)
    ]
    row_names = row_names and any(row[-1].strip() for row in below) and all(row[0].isdigit() for row in below)
    return Layout(encoding, gzipped, delimiter, above, ([""] if row_names else []) + header, row_names)


def rewrite(path: Path, layout: Layout, target: Path) -> None:
    """Copy the records to plain UTF-8 CSV with no header, or name the line that stands in the way."""
    width = len(layout.header)
    named = max(place for place, name in enumerate(layout.header, 1) if name.strip())
    with (
        _readable(path),
        io.TextIOWrapper(_bytes(path, layout.gzipped), layout.encoding, newline="") as text,
        target.open("w", encoding="utf-8", newline="") as out,
    ):
        lines = (line.rstrip("\x1a") for line in itertools.islice(text, layout.lines_above + 1, None))
        reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
        writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
        last_line = 0
        for row in reader:
            first_line, last_line = last_line + 1, reader.line_num
            if not "".join(row).strip():
                row = []
            elif len(row) < named or "".join(row[width:]).strip() or _swallows_rows(row, layout):
                raise refuse(
                    f"{path.name}, line {first_line + layout.lines_above + 1}, does not have the header's {named} "
                    f"fields: {layout.delimiter.join(row)[:80]!r}.",
                    "Complete or remove that line. A value that holds the separator needs quotes, in pairs.",
                )
            writer.writerow((row + [""] * width)[:width])


def _fields(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _swallows_rows(row: list[str], layout: Layout) -> bool:
    """An unclosed quote takes the following lines into one field."""
    width = len(layout.header)
    return any(line.count(layout.delimiter) >= width - 1 for field in row for line in field.splitlines()[1:])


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
        raise refuse(
            f"{path.name} cannot be read as text: {error}.",
            'Save it as UTF-8 CSV or Parquet, or name its encoding in the study, such as `encoding = "cp1250"`.',
        ) from error
    except (csv.Error, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise refuse(f"{path.name} is damaged or not a table: {error}.", "Save it again as CSV or Parquet.") from error
