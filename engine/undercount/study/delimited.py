"""Text tables as people save them: finding the encoding, the separator and the header."""

import codecs
import csv
import gzip
import io
import itertools
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from undercount.study.names import fold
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


def find_layout(path: Path, wanted: Collection[str], encoding: str | None) -> Layout:
    """The header is the first line that holds the most `wanted` names under some separator."""
    with path.open("rb") as stream:
        gzipped = stream.read(2) == b"\x1f\x8b"
    with _readable(path):
        encoding = encoding or _encoding(path, gzipped)
        with io.TextIOWrapper(_bytes(path, gzipped), encoding, newline="") as text:
            lines = [line.lstrip("\ufeff") for line in itertools.islice(text, HEADER_SEARCH_LINES)]
        if not any(line.strip() for line in lines):
            raise refuse(f"{path.name} is empty.", "Supply a file with a header row and at least one record.")
        if any("\0" in line for line in lines[:1]):
            raise refuse(f"{path.name} is not a table that Undercount reads.", "Save it as CSV or Parquet.")
        folded = set(map(fold, wanted))
        layouts = [
            Layout(encoding, gzipped, delimiter, above, _fields(line, delimiter))
            for above, line in enumerate(lines)
            if line.strip()
            for delimiter in DELIMITERS
        ]
    return max(layouts, key=lambda at: (len(folded & set(map(fold, at.header))), -at.lines_above, len(at.header)))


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
