"""Saving a table in every format, with value labels where the format has them."""

import bz2
import gzip
import zipfile
from xml.sax.saxutils import escape

import duckdb
import pandas as pd
import pyreadstat


def _plain(frame):
    """A column that mixes numbers and text is text, in any format but a workbook."""
    mixed = [name for name in frame if frame[name].dtype == object]
    return frame.assign(**{name: frame[name].fillna("").astype(str) for name in mixed})


def _zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/table.csv", frame.to_csv(index=False))
        archive.writestr("README.txt", "Not for release.")


def _folder(frame, path):
    path.mkdir()
    for part in (0, 1):
        _plain(frame).iloc[part * (len(frame) // 2) :][: None if part else len(frame) // 2].to_parquet(
            path / f"part-{part}.parquet", index=False
        )
    (path / "_SUCCESS").touch()


def _database(frame, path):
    with duckdb.connect(path) as connection:
        connection.register("frame", _plain(frame))
        connection.execute("CREATE TABLE records AS FROM frame")


def _workbook(frame, path):
    with path.open("wb") as stream:
        frame.to_excel(stream, index=False, engine="openpyxl")


def ods_cell(value):
    if pd.isna(value) or value == "":
        return "<table:table-cell/>"
    if isinstance(value, str) and value.startswith("<table:"):
        return value
    if isinstance(value, str) and value.startswith("#"):
        kinds = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
        return f'<table:table-cell table:formula="of:=NA()" {kinds}><text:p>{value}</text:p></table:table-cell>'
    if isinstance(value, str):
        return f'<table:table-cell office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'
    return f'<table:table-cell office:value-type="float" office:value="{value}"/>'


def _ods(frame, path):
    rows = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    body = "".join(f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="Data">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )


LABELLING = {
    "stata": lambda frame, path, **labels: pyreadstat.write_dta(_plain(frame), str(path), **labels),
    "spss": lambda frame, path, **labels: pyreadstat.write_sav(_plain(frame), str(path), **labels),
}
FORMATS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tabs, gzipped": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv(sep="\t", index=False).encode())),
    "spaces": lambda frame, path: frame.to_csv(path, sep=" ", index=False, quoting=2),
    "bzip2": lambda frame, path: path.write_bytes(bz2.compress(frame.to_csv(index=False).encode())),
    "zip": _zipped,
    "parquet": lambda frame, path: _plain(frame).to_parquet(path, index=False),
    "folder": _folder,
    "duckdb": _database,
    "xlsx": _workbook,
    "ods": _ods,
    "sas": lambda frame, path: pyreadstat.write_xport(_plain(frame), str(path)),
    **LABELLING,
}
